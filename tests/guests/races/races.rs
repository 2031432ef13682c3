use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Mutex, RwLock, mpsc};
use std::thread;

fn both(a: impl FnOnce() + Send, b: impl FnOnce() + Send) {
    thread::scope(|scope| drop((scope.spawn(a), scope.spawn(b))));
}

fn load_then_store(fixed: bool) {
    static COUNT: AtomicUsize = AtomicUsize::new(0);
    let add = || match fixed {
        true => drop(COUNT.fetch_add(1, SeqCst)),
        false => COUNT.store(COUNT.load(SeqCst) + 1, SeqCst),
    };
    both(add, add);
    assert_eq!(COUNT.load(SeqCst), 2);
}

fn lock_order(fixed: bool) {
    static FIRST: Mutex<()> = Mutex::new(());
    static SECOND: Mutex<()> = Mutex::new(());
    let take = |outer: &Mutex<()>, inner: &Mutex<()>| drop((outer.lock(), inner.lock()));
    both(|| take(&FIRST, &SECOND), || if fixed { take(&FIRST, &SECOND) } else { take(&SECOND, &FIRST) });
}

fn read_then_upgrade(fixed: bool) {
    let cache = RwLock::new(Vec::new());
    let fill = || {
        if cache.read().unwrap().is_empty() {
            let mut cache = cache.write().unwrap();
            if !fixed || cache.is_empty() {
                cache.push(1);
            }
        }
    };
    both(fill, fill);
    assert_eq!(cache.read().unwrap().len(), 1);
}

fn done_before_sent(fixed: bool) {
    let ((sender, receiver), is_done) = (mpsc::channel(), &AtomicBool::new(false));
    let send = move || {
        is_done.store(!fixed, SeqCst);
        let _ = sender.send(1);
        is_done.store(true, SeqCst);
    };
    both(send, move || assert!(!is_done.load(SeqCst) || receiver.try_recv().is_ok()));
}

fn main() {
    let bugs: [(&str, fn(bool)); 4] = [
        ("load_then_store", load_then_store),
        ("lock_order", lock_order),
        ("read_then_upgrade", read_then_upgrade),
        ("done_before_sent", done_before_sent),
    ];
    let arguments: Vec<String> = std::env::args().collect();
    for (name, run) in bugs {
        match arguments.get(1) {
            None => println!("{name}"),
            Some(wanted) if wanted == name => run(arguments.len() > 2),
            Some(_) => {}
        }
    }
}
