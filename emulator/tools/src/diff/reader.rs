//! Reading a trace back. A JSON record is turned into the text form, so that any two compare.

use std::io::{BufRead, Read};
use std::rc::Rc;

use serde_json::{Map, Value};

use super::Error;
use crate::flags::FLAGS;
use crate::registers::GENERAL;
use crate::text::{file_name, printable};
use crate::trace::{NO_SOURCE, VERSION};

/// No record comes near this, and a file that is no trace may have no line ends.
const LONGEST_LINE: u64 = 1 << 20;

#[derive(Default)]
pub struct Record {
    pub text: String,
    /// `file:line`, and in text traces the line itself.
    pub source: Option<Rc<str>>,
}

impl Record {
    /// After the index: address, symbol, instruction, and then its effects.
    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.text.split("  ").map(str::trim).filter(|column| !column.is_empty()).skip(1)
    }

    pub fn file_and_line(&self) -> Option<(&str, u32)> {
        file_and_line(self.source.as_ref()?)
    }
}

fn file_and_line(source: &str) -> Option<(&str, u32)> {
    let (file, line) = source.split("  ").next()?.rsplit_once(':')?;
    Some((file, line.parse().ok()?))
}

pub struct Reader<'a> {
    name: &'a str,
    input: &'a mut dyn BufRead,
    line: Vec<u8>,
    line_number: u64,
    source: Option<Rc<str>>,
}

impl<'a> Reader<'a> {
    pub fn new(name: &'a str, input: &'a mut dyn BufRead) -> Reader<'a> {
        Reader { name, input, line: Vec::new(), line_number: 0, source: None }
    }

    pub fn next(&mut self) -> Result<Option<Record>, Error> {
        loop {
            self.line.clear();
            let read = self.input.take(LONGEST_LINE).read_until(b'\n', &mut self.line);
            if read.map_err(|error| Error(format!("cannot read {}: {error}", self.name)))? == 0 {
                return Ok(None);
            }
            self.line_number += 1;
            let line = String::from_utf8_lossy(self.line.trim_ascii_end()).into_owned();
            let index = line.trim_start().split_once("  ").map(|(index, _)| index.parse::<u64>());
            if let Some(Ok(_)) = index {
                return Ok(Some(Record { text: line, source: self.source.clone() }));
            } else if line.starts_with('{') {
                return from_json(&line).map(Some).map_err(|problem| self.error(&problem));
            } else if line == NO_SOURCE {
                self.source = None;
            } else if let Some(comment) = line.strip_prefix("; ") {
                self.source = file_and_line(comment).map(|_| comment.into()).or(self.source.take());
            } else {
                return Err(self.error("this is not a record of a trace"));
            }
        }
    }

    fn error(&self, problem: &str) -> Error {
        Error(format!("{}:{}: {problem}", self.name, self.line_number))
    }
}

fn plain(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), printable)
}

fn from_json(line: &str) -> Result<Record, String> {
    let mut members: Map<String, Value> =
        serde_json::from_str(line).map_err(|_| "this is not a whole JSON object")?;
    if let Some(version) = members.remove("version").filter(|version| *version != VERSION) {
        return Err(format!("the trace has version {version}, and this polyemu reads {VERSION}"));
    }
    let index = members
        .remove("index")
        .and_then(|index| index.as_u64())
        .ok_or("this record has no index")?;
    let source = members.get("file").zip(members.get("line"));
    let source = source.map(|(file, line)| format!("{}:{line}", plain(file)).into());
    let columns = instruction_columns(&members).unwrap_or_else(|| {
        let other_view = |(name, value): (&String, &Value)| match name.as_str() {
            "file" => format!("file={}", file_name(&plain(value))),
            _ => format!("{name}={}", plain(value)),
        };
        members.iter().map(other_view).collect::<Vec<_>>().join("  ")
    });
    Ok(Record { text: format!("{index:8}  {}", columns.trim_end()), source })
}

fn instruction_columns(members: &Map<String, Value>) -> Option<String> {
    let text = |name: &str| members.get(name).map(plain);
    let mut effects: Vec<_> = members.get("registers")?.as_object()?.iter().collect();
    effects.extend(members.get("flags")?.as_object()?);
    effects.sort_by_key(|(name, _)| {
        let flag = FLAGS.iter().position(|flag| flag.name == *name);
        (flag, GENERAL.iter().position(|general| general == name).unwrap_or(GENERAL.len()))
    });
    let mut effects: Vec<_> =
        effects.iter().map(|(name, value)| format!("{name}={}", plain(value))).collect();
    for write in members.get("writes")?.as_array()? {
        let (size, value) =
            (write["size"].as_u64()?, plain(write.get("value").or(write.get("bytes"))?));
        let is_cut = write.get("bytes").is_some() && size > value.len() as u64 / 2;
        effects.push(format!(
            "[{}]:{size}={value}{}",
            plain(&write["address"]),
            if is_cut { "..." } else { "" }
        ));
    }
    let (address, symbol, instruction) = (text("address")?, text("symbol")?, text("instruction")?);
    let call = text("syscall").map_or(String::new(), |call| format!("  ; {call}"));
    let address = address.trim_start_matches("0x");
    Some(format!("{address}  {symbol:<20}  {instruction:<28}  {}{call}", effects.join(" ")))
}
