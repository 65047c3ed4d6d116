//! Reading and writing captured bytes. `capture.ts` documents these.

use hailwire::Side;
use hailwire::dynamic::{self, Field, HexReader, Meaning, Recogniser, Record};
use wasm_bindgen::prelude::wasm_bindgen;

use crate::error::{self, Thrown, refused};
use crate::json::{self, Object};
use crate::options::{self, MAX_SIZE, Options};

fn sender(options: &Options) -> Result<Side, Thrown> {
    options::side(&options.text("from")?.unwrap_or_default())
}

#[wasm_bindgen]
pub struct Capture(dynamic::Capture);

#[wasm_bindgen]
impl Capture {
    #[wasm_bindgen(constructor)]
    pub fn new(options: &str) -> Result<Self, Thrown> {
        let options = Options::parse(options)?;
        let capture = dynamic::Capture::new(options.dialect_name()?, sender(&options)?)
            .with_established(options.flag("established"));
        Ok(Self(options.max_frame()?.into_iter().fold(capture, dynamic::Capture::with_max_frame)))
    }

    pub fn handle_input(&mut self, bytes: &[u8]) {
        self.0.handle_input(bytes);
    }

    pub fn handle_eof(&mut self) {
        self.0.handle_eof();
    }

    /// Two lines: the record's own, and what that leaves out.
    pub fn poll_record(&mut self) -> Result<Option<String>, Thrown> {
        match self.0.poll_record() {
            Ok(record) => Ok(record.map(|it| format!("{it}\n{}", details(&it).finish()))),
            Err(error) => {
                Err(error::input("frame", &error).with("offset", &error.offset()).finish())
            }
        }
    }
}

fn details(record: &Record) -> Object {
    let meaning = match record.meaning() {
        Meaning::Call => "call",
        Meaning::Reply => "reply",
        Meaning::Failure => "failure",
        Meaning::Event => "event",
        _ => "other",
    };
    let fields: Vec<_> = record.fields().iter().map(field).collect();
    Object::new().with("meaning", &meaning).with("fields", &fields)
}

fn field(field: &Field) -> Object {
    Object::new()
        .with("name", &field.name)
        .with("start", &field.range.start)
        .with("end", &field.range.end)
        .with("value", &field.value)
}

#[wasm_bindgen]
pub struct Encoder(dynamic::Encoder);

#[wasm_bindgen]
impl Encoder {
    #[wasm_bindgen(constructor)]
    pub fn new(options: &str) -> Result<Self, Thrown> {
        let options = Options::parse(options)?;
        Ok(Self(dynamic::Encoder::new(options.dialect_name()?, sender(&options)?)))
    }

    pub fn encode(&mut self, line: &str) -> Result<Vec<u8>, Thrown> {
        let mut frame = Vec::new();
        self.0.encode(line, &mut frame).map_err(refused)?;
        Ok(frame)
    }
}

#[wasm_bindgen]
pub fn recognise(bytes: &[u8], options: &str) -> Result<String, Thrown> {
    let mut recogniser = Recogniser::new(sender(&Options::parse(options)?)?);
    // In pieces, since each dialect that is still being tried holds a copy.
    bytes.chunks(64 << 10).for_each(|piece| recogniser.handle_input(piece));
    recogniser.handle_eof();
    let names = recogniser.candidates().into_iter().flatten();
    Ok(json::text(&names.map(|name| name.as_str()).collect::<Vec<_>>()))
}

#[wasm_bindgen]
pub fn read_hex(text: &str) -> Result<Vec<u8>, Thrown> {
    HexReader::read_all(text, MAX_SIZE).map_err(|error| error::input("hex", &error).finish())
}
