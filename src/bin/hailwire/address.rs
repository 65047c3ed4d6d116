//! An ADDRESS on the command line.

use std::path::Path;
use std::str::FromStr;

use hailwire::Address;

#[derive(Clone, Debug)]
pub enum Target {
    Socket(Address),
    Exec(Program),
    Stdio,
}

#[derive(Clone, Debug)]
pub struct Program {
    pub name: String,
    pub args: Vec<String>,
    /// The descriptor on which it expects a socket, in place of its standard streams.
    #[cfg_attr(not(unix), expect(dead_code))]
    pub socket: Option<u8>,
}

impl FromStr for Target {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.split_once(':') {
            Some(("stdio", "")) => Ok(Self::Stdio),
            Some(("exec", command)) => exec(command, None),
            Some((scheme, command)) if cfg!(unix) && scheme.starts_with("exec@") => {
                match scheme.trim_start_matches("exec@").parse() {
                    Ok(descriptor @ 3..) => exec(command, Some(descriptor)),
                    _ => Err("expected exec@N:COMMAND, with a descriptor from 3 to 255".into()),
                }
            }
            Some(("tcp", rest)) => match rest.trim_start_matches("//") {
                socket if is_host_and_port(socket) => Ok(Self::Socket(Address::Tcp(socket.into()))),
                _ => Err("expected tcp:HOST:PORT, such as tcp:127.0.0.1:4000".into()),
            },
            Some(("unix", "@")) => Err("the abstract name is empty".into()),
            Some(("unix", name)) if name.starts_with('@') => Ok(Self::Socket(text.into())),
            Some(("unix", path)) => unix(path),
            _ if Path::new(text).exists() => unix(text),
            Some((_, rest)) if rest.starts_with("//") => {
                Err("expected unix:PATH, a bare path, tcp:HOST:PORT or exec:COMMAND".into())
            }
            _ if is_host_and_port(text) && !text.contains('/') => {
                Err(format!("write tcp:{text}, or unix:{text} if that is a path"))
            }
            _ => unix(text),
        }
    }
}

fn exec(command: &str, socket: Option<u8>) -> Result<Target, String> {
    let words = shell_words::split(command).map_err(|error| error.to_string())?;
    let (name, args) = words.split_first().ok_or("`exec:` needs a command")?;
    Ok(Target::Exec(Program { name: name.clone(), args: args.to_vec(), socket }))
}

fn unix(path: &str) -> Result<Target, String> {
    match path {
        "" => Err("the path is empty".into()),
        _ => Ok(Target::Socket(Address::Unix(path.into()))),
    }
}

fn is_host_and_port(text: &str) -> bool {
    text.rsplit_once(':')
        .is_some_and(|(host, port)| !host.is_empty() && port.parse::<u16>().is_ok())
}
