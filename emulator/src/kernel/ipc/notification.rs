//! `mq_notify`: one process may ask to be told when a message reaches an empty queue.

use polyemu_isa::linux::errno::*;

use crate::kernel::calls::{SIGEV_NONE, SIGEV_SIGNAL, SIGEV_THREAD, signal_to_send};
use crate::kernel::files::FileId;
use crate::kernel::kinds::socket::SocketFile;
use crate::kernel::net::SocketId;
use crate::kernel::net::address::AF_NETLINK;
use crate::kernel::signals::SignalInfo;
use crate::kernel::{Kernel, Outcome, ensure};

const SI_MESGQ: i32 = -3;

#[derive(Clone)]
pub struct Listener {
    process: u32,
    file: FileId,
    notification: Notification,
}

#[derive(Clone)]
enum Notification {
    None,
    Signal(SignalInfo),
    /// A C library that is to start a thread has these bytes sent to a netlink socket.
    Cookie(SocketId, [u8; 32]),
}

impl Kernel {
    /// Takes the queue's listener, unless that has closed the queue since it asked.
    fn take_listener(&mut self, file: FileId) -> Option<Listener> {
        let listener = self.posix_queue(file).listener.take()?;
        let mut open = self.processes.get(&listener.process)?.descriptors.iter().flatten();
        open.any(|descriptor| descriptor.file == listener.file).then_some(listener)
    }

    pub(super) fn tell_listener(&mut self, file: FileId) {
        const WOKEN_UP: u8 = 1;
        let Some(listener) = self.take_listener(file) else { return };
        self.send_cookie(&listener, WOKEN_UP);
        if let Notification::Signal(mut info) = listener.notification {
            info.set_sender(self.current.process);
            self.send_signal(listener.process, None, info);
        }
    }

    fn send_cookie(&mut self, listener: &Listener, reason: u8) {
        if let Notification::Cookie(socket, mut cookie) = listener.notification {
            cookie[31] = reason;
            self.notify_netlink(socket, &cookie);
        }
    }

    fn read_notification(&self, event: u64) -> Result<Notification, Errno> {
        let [value, how] = self.read_words(event)?;
        Ok(match how >> 32 {
            SIGEV_NONE => Notification::None,
            SIGEV_SIGNAL => signal_to_send(how as i32)?.map_or(Notification::None, |signal| {
                Notification::Signal(SignalInfo::with_fields(signal, SI_MESGQ, [0, value]))
            }),
            SIGEV_THREAD => {
                let socket = self.file(how as i32)?.kind::<SocketFile>().ok_or(ENOTSOCK)?.0;
                ensure(self.network[socket].family == AF_NETLINK, EINVAL)?;
                Notification::Cookie(socket, self.read_array(value)?)
            }
            _ => return Err(EINVAL),
        })
    }

    pub(in crate::kernel) fn listen_to_posix_queue(&mut self, fd: i32, event: u64) -> Outcome {
        const REMOVED: u8 = 2;
        let notification = (event != 0).then(|| self.read_notification(event)).transpose()?;
        let (process, (file, _)) = (self.current.process, self.queue_file(fd)?);
        let mut listener = self.take_listener(file);
        let is_busy = notification.is_some() && listener.is_some();
        if let Some(notification) = notification {
            listener.get_or_insert(Listener { process, file, notification });
        } else if let Some(own) = listener.take_if(|old| old.process == process) {
            self.send_cookie(&own, REMOVED);
        }
        self.posix_queue(file).listener = listener;
        Ok(ensure(!is_busy, EBUSY).and(Ok(0))?)
    }

    pub(super) fn describe_listener(&mut self, file: FileId) -> String {
        let listener = self.take_listener(file);
        let (how, signal) = match listener.as_ref().map(|listener| &listener.notification) {
            None => (0, 0),
            Some(Notification::None) => (SIGEV_NONE, 0),
            Some(Notification::Signal(info)) => (SIGEV_SIGNAL, info.signal.0),
            Some(Notification::Cookie(..)) => (SIGEV_THREAD, 0),
        };
        let process = listener.as_ref().map_or(0, |own| own.process);
        self.posix_queue(file).listener = listener;
        format!("NOTIFY:{how:<5} SIGNO:{signal:<5} NOTIFY_PID:{process:<6}")
    }
}
