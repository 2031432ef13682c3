//! What is the machine's own about its network. `linux` compares the rest with the real kernel.

use std::net::TcpListener;

use super::emulate;
use crate::support::Scratch;

const PYTHON: [&str; 2] = ["/usr/bin/python3", "-Sc"];

#[test]
fn names_and_ports_are_the_same_in_every_run() {
    let script = "from _socket import *
print([getaddrinfo('localhost', 'http', family)[0][4][:2] for family in (0, AF_INET6)], end=' ')
for _ in 'ab': s = socket(); s.listen(); print(s.getsockname()[1], end=' ')
print(if_nameindex())";
    emulate(&Scratch::new(), &[], &[PYTHON[0], PYTHON[1], script])
        .stdout_has("[('127.0.0.1', 80), ('::1', 80)] 32768 32769 [(1, 'lo')]");
}

#[test]
fn a_listener_of_the_host_is_out_of_reach() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port().to_string();
    let run = emulate(&Scratch::new(), &[], &["/bin/busybox", "nc", "127.0.0.1", &port]);
    assert!(run.stderr.contains("Connection refused"), "{}", run.stderr);
    listener.set_nonblocking(true).unwrap();
    assert!(listener.accept().is_err());
}

/// No route takes TCP to the broadcast address of loopback, as none takes it outside.
#[test]
fn an_unreachable_address_earns_a_note() {
    let run = emulate(&Scratch::new(), &[], &["/bin/busybox", "nc", "127.255.255.255", "80"]);
    assert!(run.stderr.contains("Network is unreachable"), "{}", run.stderr);
    assert!(run.stderr.contains("only loopback"), "{}", run.stderr);
}

#[test]
fn strace_shows_addresses_and_messages() {
    let script = "from _socket import *
s = socket(AF_INET, SOCK_DGRAM); s.bind(('127.0.0.1', 4000))
s.sendmsg([b'hi'], [], MSG_DONTWAIT, s.getsockname())";
    emulate(&Scratch::new(), &["--strace"], &[PYTHON[0], PYTHON[1], script])
        .stderr_has("socket(AF_INET, SOCK_DGRAM|SOCK_CLOEXEC, 0) = 3")
        .stderr_has(
            r#"{AF_INET, 127.0.0.1:4000}, msg_iov=["hi"], msg_controllen=0}, MSG_DONTWAIT"#,
        );
}

/// Version 1 of the counts was taken with this.
#[test]
fn the_search_for_nscd_ends_at_its_socket() {
    let scratch = Scratch::with(
        "guest.c",
        "#include <pwd.h>\nint main(void) { return !getpwuid(1000) || socket(1, 0x80801, 0) < 0; }",
    );
    scratch.run("gcc", &["-w", "guest.c", "-o", "guest"]).succeeds();
    let calls =
        scratch.polyemu(&["run", "--strace", "guest"]).succeeds().stderr_has("EAFNOSUPPORT").stderr;
    assert!(!calls.contains("connect("), "{calls}");
}
