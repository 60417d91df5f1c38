//! Lists and resets a service over HTTP, as a tool does through Bevy Remote.

use std::{
    io::{Read, Write},
    net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream},
    sync::{Arc, mpsc},
    thread,
    time::Duration,
};

use bevy::{
    prelude::*,
    remote::{
        RemotePlugin,
        http::{HostPort, RemoteHttpPlugin},
    },
    render::RenderApp,
};
use bevy_toor::prelude::*;
use serde_json::{Value, json};

use crate::probe::{self, INSTANCES_PER_READER, Probe};

/// Nothing but a request resets it.
struct Greeting(Probe);

pub fn plugin(app: &mut App) {
    let address = free_address();
    let (disposed, disposals) = mpsc::channel();
    app.add_plugins((
        RemotePlugin::default(),
        RemoteHttpPlugin::default()
            .with_address(address.ip())
            .with_port(address.port()),
    ))
    .add_services(
        Singleton::<Greeting>::lazy(|| Greeting(Probe::new("Greeting")))
            .on_dispose(move |greeting| {
                greeting.0.hook_ran();
                // At the exit, nobody listens.
                disposed.send(()).ok();
            })
            .on_dispose_system(|greeting: In<Arc<Greeting>>| greeting.0.0.dispose_system_ran()),
    );
    // The render world has a server too, whose port the plugin has no method for.
    app.sub_app_mut(RenderApp).insert_resource(HostPort(0));

    // The game does not end before the last read, and a panic on this thread fails the check.
    probe::expect_reads("Remote", &["Greeting"]);
    let services = app.services().clone();
    thread::spawn(move || {
        while TcpStream::connect(address).is_err() {
            thread::sleep(Duration::from_millis(50));
        }
        let read = || services.get::<Greeting>().unwrap().0.read_in("Remote");
        read();
        for _ in 1..INSTANCES_PER_READER {
            wait_for_status(address, "ready");
            let reset =
                json!({"event": "bevy_toor::ResetService", "value": {"service": "Greeting"}});
            call(address, "world.trigger_event", reset);
            disposals.recv().unwrap();
            wait_for_status(address, "unbuilt");
            read();
        }
    });
}

fn free_address() -> SocketAddr {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    listener.local_addr().unwrap()
}

/// The list is refreshed at the end of a frame, so it can be a frame behind.
fn wait_for_status(address: SocketAddr, status: &str) {
    let mut result = Value::Null;
    for _ in 0..10 {
        let inspector = json!({"resource": "bevy_toor::ServiceInspector"});
        result = call(address, "world.get_resources", inspector);
        let mut services = result["value"]["services"].as_array().unwrap().iter();
        if services.any(|service| service["name"] == "Greeting" && service["status"] == status) {
            return;
        }
    }
    panic!("`Greeting` is not listed as {status}: {result}");
}

fn call(address: SocketAddr, method: &str, params: Value) -> Value {
    let body = json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params}).to_string();
    let request = format!(
        "POST / HTTP/1.0\r\nContent-Length: {}\r\n\r\n{body}",
        body.len()
    );
    let mut stream = TcpStream::connect(address).unwrap();
    stream.write_all(request.as_bytes()).unwrap();

    let mut response = String::new();
    stream.read_to_string(&mut response).unwrap();
    let (_, body) = response.split_once("\r\n\r\n").unwrap();
    let mut answer: Value = serde_json::from_str(body).unwrap();
    assert!(answer["error"].is_null(), "{method} failed: {answer}");
    answer["result"].take()
}
