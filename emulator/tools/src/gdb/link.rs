//! The connection to gdb.

use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::net::TcpStream;

use gdbstub::conn::Connection;

/// A buffered socket; gdbstub reads and writes single bytes.
pub struct Link {
    input: BufReader<TcpStream>,
    output: BufWriter<TcpStream>,
}

impl Link {
    pub fn new(stream: &TcpStream) -> io::Result<Link> {
        stream.set_nodelay(true)?;
        Ok(Link {
            input: BufReader::new(stream.try_clone()?),
            output: BufWriter::new(stream.try_clone()?),
        })
    }

    fn next_byte(&mut self) -> io::Result<u8> {
        self.input
            .fill_buf()?
            .first()
            .copied()
            .ok_or_else(|| io::Error::other("it closed the connection"))
    }
}

impl Connection for Link {
    type Error = io::Error;

    fn write(&mut self, byte: u8) -> io::Result<()> {
        self.output.write_all(&[byte])
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}

impl Link {
    /// The rest of the next packet, if it starts so. This is for those that gdbstub does not know.
    pub fn take_packet(&mut self, start: &str) -> io::Result<Option<String>> {
        self.output.flush()?;
        if !self
            .input
            .fill_buf()?
            .strip_prefix(b"$")
            .is_some_and(|it| it.starts_with(start.as_bytes()))
        {
            return Ok(None);
        }
        let mut packet = Vec::new();
        self.input.read_until(b'#', &mut packet)?;
        // The checksum adds nothing to TCP's.
        self.read().and(self.read())?;
        Ok(Some(String::from_utf8_lossy(&packet[1 + start.len()..packet.len() - 1]).into()))
    }

    pub fn answer(&mut self, text: &str) -> io::Result<()> {
        write!(self.output, "+${text}#{:02x}", text.bytes().fold(0, u8::wrapping_add))
    }

    pub fn read(&mut self) -> io::Result<u8> {
        self.output.flush()?;
        self.next_byte().inspect(|_| self.input.consume(1))
    }

    pub fn has_input(&mut self) -> io::Result<bool> {
        self.input.get_ref().set_nonblocking(true)?;
        let byte = self.next_byte();
        self.input.get_ref().set_nonblocking(false)?;
        match byte {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(false),
            byte => byte.map(|_| true),
        }
    }
}
