//! A pipe of 4 KiB for every adapter, which can also be as awkward as a stream is allowed to be.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker, ready};

const CAPACITY: usize = 4096;

#[derive(Default)]
struct Pipe {
    bytes: VecDeque<u8>,
    is_closed: bool,
    waiting: Vec<Waker>,
    is_awkward: bool,
    turns: usize,
    writes: usize,
}

impl Pipe {
    /// The most that this operation may move.
    fn allowance(&mut self) -> io::Result<usize> {
        self.turns += 1;
        match (self.is_awkward, self.turns % 11) {
            (false, _) => Ok(CAPACITY),
            (true, 0) => Err(ErrorKind::Interrupted.into()),
            (true, 5) => Err(ErrorKind::WouldBlock.into()),
            (true, size) => Ok(size * size),
        }
    }

    fn moved(&mut self, count: usize, cx: &Context<'_>) -> Poll<io::Result<usize>> {
        if count == 0 && !self.is_closed {
            self.waiting.push(cx.waker().clone());
            return Poll::Pending;
        }
        self.waiting.drain(..).for_each(Waker::wake);
        Poll::Ready(Ok(count))
    }
}

/// Dropping either half of a direction closes it.
pub struct Half(Arc<Mutex<Pipe>>);

impl Half {
    fn poll_read(&self, cx: &Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        let mut pipe = self.0.lock().unwrap();
        let most = pipe.allowance()?.min(buffer.len());
        let count = pipe.bytes.read(&mut buffer[..most])?;
        pipe.moved(count, cx)
    }

    fn poll_write(&self, cx: &Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let mut pipe = self.0.lock().unwrap();
        if pipe.is_closed {
            return Poll::Ready(Err(ErrorKind::BrokenPipe.into()));
        }
        let count = pipe.allowance()?.min(bytes.len()).min(CAPACITY - pipe.bytes.len());
        pipe.bytes.write_all(&bytes[..count])?;
        pipe.writes += 1;
        pipe.moved(count, cx)
    }

    fn close(&self) {
        let mut pipe = self.0.lock().unwrap();
        pipe.is_closed = true;
        pipe.waiting.drain(..).for_each(Waker::wake);
    }

    /// Counts the writes into this direction.
    pub fn counter(&self) -> impl Fn() -> usize + use<> {
        let pipe = self.0.clone();
        move || pipe.lock().unwrap().writes
    }
}

impl Drop for Half {
    fn drop(&mut self) {
        self.close();
    }
}

impl Read for Half {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        hailwire::blocking::wait(std::future::poll_fn(|cx| self.poll_read(cx, buffer)))
    }
}

impl Write for Half {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        hailwire::blocking::wait(std::future::poll_fn(|cx| self.poll_write(cx, bytes)))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub struct PipeEnd {
    pub reader: Half,
    pub writer: Half,
}

pub fn pair(is_awkward: bool) -> (PipeEnd, PipeEnd) {
    let [up, down] = [(); 2].map(|()| Arc::new(Mutex::new(Pipe { is_awkward, ..Pipe::default() })));
    (
        PipeEnd { reader: Half(down.clone()), writer: Half(up.clone()) },
        PipeEnd { reader: Half(up), writer: Half(down) },
    )
}

impl smol::io::AsyncRead for PipeEnd {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut [u8],
    ) -> Poll<io::Result<usize>> {
        self.reader.poll_read(cx, buffer)
    }
}

impl tokio::io::AsyncRead for PipeEnd {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut tokio::io::ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let count = ready!(self.reader.poll_read(cx, buffer.initialize_unfilled()))?;
        buffer.advance(count);
        Poll::Ready(Ok(()))
    }
}

macro_rules! async_write {
    ($trait:path, $close:ident) => {
        impl $trait for PipeEnd {
            fn poll_write(
                self: Pin<&mut Self>,
                cx: &mut Context<'_>,
                bytes: &[u8],
            ) -> Poll<io::Result<usize>> {
                self.writer.poll_write(cx, bytes)
            }

            fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
                Poll::Ready(Ok(()))
            }

            fn $close(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
                self.writer.close();
                Poll::Ready(Ok(()))
            }
        }
    };
}
async_write!(smol::io::AsyncWrite, poll_close);
async_write!(tokio::io::AsyncWrite, poll_shutdown);
