//! `--docs-serve`: the entries as one web page, which the browser's own search looks through.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};
use std::time::Duration;

use clap::Args;
use polyemu_driver::reference::Entry;

use crate::failure::{Failure, Outcome};
use crate::output;

const LONGEST_REQUEST: u64 = 64 << 10;
const PATIENCE: Duration = Duration::from_secs(2);

#[derive(Args, Default)]
pub struct WebArgs {
    /// Serve the library's reference as a web page, until interrupted
    #[arg(long)]
    pub docs_serve: bool,

    /// The address to serve it on [default: 127.0.0.1]
    #[arg(long, value_name = "HOST", requires = "docs_serve")]
    docs_host: Option<String>,

    /// The port to serve it on; 0 takes a free one [default: 8008]
    #[arg(long, value_name = "PORT", requires = "docs_serve")]
    docs_port: Option<u16>,

    /// Do not open the page in a browser
    #[arg(long, requires = "docs_serve")]
    docs_no_browser: bool,
}

pub fn serve(entries: &[&Entry], args: &WebArgs) -> Outcome {
    let (host, port) =
        (args.docs_host.as_deref().unwrap_or("127.0.0.1"), args.docs_port.unwrap_or(8008));
    let failed = |error| Failure::error(format!("cannot serve on {host}:{port}: {error}"));
    let listener = TcpListener::bind((host, port)).map_err(failed)?;
    let url = format!("http://{}/", listener.local_addr().map_err(failed)?);
    output::print(format!("{url}\n"))?;
    if !args.docs_no_browser {
        let opener = match std::env::consts::OS {
            "macos" => "open",
            "windows" => "explorer",
            _ => "xdg-open",
        };
        // Without a browser, the address that was printed must do.
        let _ = Command::new(opener).arg(&url).stdout(Stdio::null()).stderr(Stdio::null()).spawn();
    }
    let page = page(entries);
    // A client that goes away harms only itself.
    listener.incoming().flatten().for_each(|client| _ = answer(client, &page));
    Ok(0)
}

fn answer(mut client: TcpStream, page: &str) -> io::Result<()> {
    client.set_read_timeout(Some(PATIENCE))?;
    client.set_write_timeout(Some(PATIENCE))?;
    for line in BufReader::new((&client).take(LONGEST_REQUEST)).lines() {
        if line?.is_empty() {
            break;
        }
    }
    let head = "HTTP/1.0 200 OK\r\nContent-Type: text/html; charset=utf-8";
    write!(client, "{head}\r\nContent-Length: {}\r\n\r\n{page}", page.len())
}

fn page(entries: &[&Entry]) -> String {
    let row = |entry: &&Entry| {
        let [name, effect, description, place] =
            [&entry.name, &entry.effect, &entry.description, &entry.place]
                .map(|text| text.replace('&', "&amp;").replace('<', "&lt;"));
        format!("<dt><code><b>{name}</b> {effect}</code><dd>{description} <small>{place}</small>\n")
    };
    let rows: String = entries.iter().map(row).collect();
    format!("<!doctype html>\n<title>polyemu reference</title>\n<dl>\n{rows}</dl>\n")
}
