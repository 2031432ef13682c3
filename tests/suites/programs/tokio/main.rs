//! An HTTP server and twenty clients at once, on four threads.

use std::net::SocketAddr;

use http_body_util::{BodyExt, Full};
use hyper::body::{Bytes, Incoming};
use hyper::{Request, Response};
use hyper_util::rt::TokioIo;
use tokio::net::{TcpListener, TcpStream};

type Failure = Box<dyn std::error::Error + Send + Sync>;

async fn echo(request: Request<Incoming>) -> Result<Response<Full<Bytes>>, hyper::Error> {
    Ok(Response::new(Full::new(request.collect().await?.to_bytes())))
}

async fn serve(listener: TcpListener) {
    while let Ok((stream, _)) = listener.accept().await {
        let (builder, service) =
            (hyper::server::conn::http1::Builder::new(), hyper::service::service_fn(echo));
        tokio::spawn(builder.serve_connection(TokioIo::new(stream), service));
    }
}

async fn ask(address: SocketAddr, size: usize) -> Result<(), Failure> {
    let stream = TokioIo::new(TcpStream::connect(address).await?);
    let (mut sender, connection) = hyper::client::conn::http1::handshake(stream).await?;
    tokio::spawn(connection);
    let body = Bytes::from(vec![b'x'; size]);
    let response = sender.send_request(Request::post("/").body(Full::new(body.clone()))?).await?;
    assert_eq!(response.collect().await?.to_bytes(), body);
    Ok(())
}

fn main() -> Result<(), Failure> {
    let runtime =
        tokio::runtime::Builder::new_multi_thread().worker_threads(4).enable_io().build()?;
    runtime.block_on(async {
        let listener = TcpListener::bind("localhost:0").await?;
        let address = listener.local_addr()?;
        tokio::spawn(serve(listener));
        for client in (0..20).map(|i| tokio::spawn(ask(address, i * 200_000))).collect::<Vec<_>>() {
            client.await??;
        }
        println!("served");
        Ok(())
    })
}
