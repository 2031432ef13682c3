//! Threads, a channel, a caught panic and a child process.

use std::process::Command;
use std::sync::mpsc;
use std::{env, panic, thread};

fn main() {
    if env::args().len() > 1 {
        return println!("the child");
    }
    let (sender, receiver) = mpsc::sync_channel(1);
    let workers: Vec<_> = (0..4_u64)
        .map(|id| {
            let sender = sender.clone();
            thread::spawn(move || {
                (0..100).for_each(|i| sender.send(id * i).unwrap());
                assert_ne!(id, 2);
            })
        })
        .collect();
    drop(sender);
    println!("{}", receiver.iter().sum::<u64>());
    println!("{:?}", workers.into_iter().map(|worker| worker.join().is_ok()).collect::<Vec<_>>());
    println!("{:?}", panic::catch_unwind(|| panic!("caught")).unwrap_err().downcast::<&str>());
    println!("{:?}", Command::new(env::current_exe().unwrap()).arg("child").output().unwrap());
    panic!("not caught");
}
