//! The files that the network and pseudo-terminals add to the tree.

use super::{Inode, InodeId, Kind, ROOT};
use crate::kernel::Kernel;
use crate::kernel::kinds::device::Device;

/// Their inodes are numbered apart, so that the numbers of all other files stay as they are.
const FIRST_NUMBER: u64 = 1 << 30;

const SERVICES: &str = "\
echo 7/tcp\necho 7/udp\ndiscard 9/tcp\ndiscard 9/udp\ndaytime 13/tcp\ndaytime 13/udp
qotd 17/tcp\nftp-data 20/tcp\nftp 21/tcp\nssh 22/tcp\ntelnet 23/tcp\nsmtp 25/tcp mail
time 37/tcp\ntime 37/udp\nwhois 43/tcp\ndomain 53/tcp\ndomain 53/udp\nbootps 67/udp\nbootpc 68/udp
tftp 69/udp\ngopher 70/tcp\nfinger 79/tcp\nhttp 80/tcp www\nkerberos 88/tcp\nkerberos 88/udp
pop3 110/tcp\nsunrpc 111/tcp\nsunrpc 111/udp\nauth 113/tcp\nnntp 119/tcp\nntp 123/udp
imap2 143/tcp imap\nsnmp 161/tcp\nsnmp 161/udp\nbgp 179/tcp\nldap 389/tcp\nldap 389/udp
https 443/tcp\nhttps 443/udp\nsubmissions 465/tcp smtps\nsyslog 514/udp\nsubmission 587/tcp
ipp 631/tcp\nldaps 636/tcp\nrsync 873/tcp\nftps 990/tcp\nimaps 993/tcp\npop3s 995/tcp
socks 1080/tcp\nnfs 2049/tcp\nnfs 2049/udp\nmysql 3306/tcp\nsip 5060/tcp\nsip 5060/udp
mdns 5353/udp\npostgresql 5432/tcp postgres\namqp 5672/tcp\nx11 6000/tcp\nredis 6379/tcp
http-alt 8080/tcp\ngit 9418/tcp\n";

const PROTOCOLS: &str = "\
ip 0 IP\nicmp 1 ICMP\nigmp 2 IGMP\ntcp 6 TCP\nudp 17 UDP\nipv6 41 IPv6\nipv6-icmp 58 IPv6-ICMP
sctp 132 SCTP\nudplite 136 UDPLite\n";

impl Kernel {
    pub(super) fn lay_out_network(&mut self) -> Result<(), String> {
        let usual = std::mem::replace(&mut self.tree.last_number, FIRST_NUMBER);
        for (path, text) in [("/etc/services", SERVICES), ("/etc/protocols", PROTOCOLS)] {
            let file = self.file_of(path, text.into(), 0o444);
            self.graft(path, file)?;
        }
        self.graft("/dev/pts", Inode::new(Kind::directory(), 0o755))?;
        self.graft("/dev/ptmx", Inode::new(Kind::Device(Device::Multiplexer), 0o666))?;
        self.tree.last_number = usual;
        Ok(())
    }

    /// Adds a slave to /dev/pts. A machine without a console gets /dev/tty with its first one.
    pub(in crate::kernel) fn add_terminal_node(&mut self, number: u32) -> Option<InodeId> {
        let devices = self.tree.entry(ROOT, b"dev")?;
        let slaves = self.tree.entry(devices, b"pts").filter(|&id| self.tree[id].is_directory())?;
        if self.tree.entry(devices, b"tty").is_none() {
            self.tree.put(devices, b"tty", Inode::new(Kind::Device(Device::Terminal), 0o666));
        }
        let slave = Inode::new(Kind::Device(Device::Slave(number)), 0o620);
        Some(self.tree.put(slaves, number.to_string().as_bytes(), Inode { holds: 1, ..slave }))
    }

    pub(in crate::kernel) fn remove_terminal_node(&mut self, node: InodeId) {
        let (directory, name) = (self.tree[node].parent, self.tree[node].name.clone());
        if self.tree.entry(directory, &name) == Some(node) {
            self.tree.forget(directory, &name);
        }
        self.tree.let_go(node);
    }
}
