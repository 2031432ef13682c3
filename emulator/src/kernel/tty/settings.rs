//! The settings of a terminal: a `struct termios`.

/// A bit of one of the four words of flags: the word's index, and the mask.
pub type Flag = (usize, u32);

pub const ISTRIP: Flag = (0, 0x20);
pub const INLCR: Flag = (0, 0x40);
pub const IGNCR: Flag = (0, 0x80);
pub const ICRNL: Flag = (0, 0x100);
pub const IUCLC: Flag = (0, 0x200);
pub const IXON: Flag = (0, 0x400);
pub const IXANY: Flag = (0, 0x800);
pub const IUTF8: Flag = (0, 0x4000);
pub const OPOST: Flag = (1, 1);
pub const OLCUC: Flag = (1, 2);
pub const ONLCR: Flag = (1, 4);
pub const OCRNL: Flag = (1, 8);
pub const ONOCR: Flag = (1, 0x10);
pub const ONLRET: Flag = (1, 0x20);
pub const XTABS: Flag = (1, 0x1800);
pub const ISIG: Flag = (3, 1);
pub const ICANON: Flag = (3, 2);
pub const ECHO: Flag = (3, 8);
pub const ECHOE: Flag = (3, 0x10);
pub const ECHOK: Flag = (3, 0x20);
pub const ECHONL: Flag = (3, 0x40);
pub const NOFLSH: Flag = (3, 0x80);
pub const TOSTOP: Flag = (3, 0x100);
pub const ECHOCTL: Flag = (3, 0x200);
pub const ECHOKE: Flag = (3, 0x800);
pub const IEXTEN: Flag = (3, 0x8000);

/// The indexes of the control characters.
pub const VINTR: usize = 0;
pub const VQUIT: usize = 1;
pub const VERASE: usize = 2;
pub const VKILL: usize = 3;
pub const VEOF: usize = 4;
pub const VTIME: usize = 5;
pub const VMIN: usize = 6;
pub const VSTART: usize = 8;
pub const VSTOP: usize = 9;
pub const VSUSP: usize = 10;
pub const VEOL: usize = 11;
pub const VREPRINT: usize = 12;
pub const VWERASE: usize = 14;
pub const VLNEXT: usize = 15;
pub const VEOL2: usize = 16;

const CONTROL_MODES: usize = 2;
const CS8_AND_CREAD: u32 = 0xb0;
const PARENB: u32 = 0x100;
const SPEEDS: [u32; 31] = [
    0, 50, 75, 110, 134, 150, 200, 300, 600, 1200, 1800, 2400, 4800, 9600, 19200, 38400, 57600,
    115200, 230400, 460800, 500000, 576000, 921600, 1000000, 1152000, 1500000, 2000000, 2500000,
    3000000, 3500000, 4000000,
];

/// The three structures that hold settings.
#[derive(Clone, Copy, PartialEq)]
pub enum Layout {
    Termio,
    Termios,
    /// With the speeds as numbers.
    Termios2,
}

impl Layout {
    pub fn size(self) -> usize {
        match self {
            Layout::Termio => 18,
            Layout::Termios => 36,
            Layout::Termios2 => 44,
        }
    }

    /// The bytes of each word of flags, and the number of control characters.
    fn shape(self) -> (usize, usize) {
        if self == Layout::Termio { (2, 8) } else { (4, 19) }
    }
}

#[derive(Clone)]
pub struct Settings {
    flags: [u32; 4],
    discipline: u8,
    pub characters: [u8; 19],
    /// For input and output, where the flags name no standard speed.
    other_speeds: [u8; 8],
}

impl Default for Settings {
    /// What `stty sane` sets.
    fn default() -> Settings {
        Settings {
            flags: [0x500, 5, 0xbf, 0x8a3b],
            discipline: 0,
            characters: *b"\x03\x1c\x7f\x15\x04\0\x01\0\x11\x13\x1a\0\x12\x0f\x17\x16\0\0\0",
            other_speeds: [0; 8],
        }
    }
}

impl Settings {
    pub fn has(&self, (word, mask): Flag) -> bool {
        self.flags[word] & mask == mask
    }

    /// Whether `key` is the control character with `index`. A zero there disables it.
    pub fn is(&self, key: u8, index: usize) -> bool {
        key != 0 && self.characters[index] == key
    }

    fn speeds(&self) -> [u8; 8] {
        let modes = self.flags[CONTROL_MODES] as usize;
        let speed = match (modes & 0x1000 != 0, modes & 0xf) {
            (true, 0) => return self.other_speeds,
            (is_high, code) => u64::from(SPEEDS[code + if is_high { 15 } else { 0 }]),
        };
        (speed << 32 | speed).to_le_bytes()
    }

    pub fn encode(&self, layout: Layout) -> Vec<u8> {
        let flags = self
            .flags
            .iter()
            .flat_map(|word| word.to_le_bytes().into_iter().take(layout.shape().0));
        let rest = [self.discipline].into_iter().chain(self.characters).chain(self.speeds());
        flags.chain(rest).take(layout.size()).collect()
    }

    /// `bytes` has the size of the layout. What that lacks stays as it is.
    pub fn decode(&self, layout: Layout, bytes: &[u8]) -> Settings {
        let (mut new, (width, count)) = (self.clone(), layout.shape());
        let (flags, rest) = bytes.split_at(4 * width);
        for (word, given) in new.flags.iter_mut().zip(flags.chunks(width)) {
            let mut bytes = word.to_le_bytes();
            bytes[..width].copy_from_slice(given);
            *word = u32::from_le_bytes(bytes);
        }
        // A pseudo-terminal always carries whole bytes.
        new.flags[CONTROL_MODES] = new.flags[CONTROL_MODES] & !PARENB | CS8_AND_CREAD;
        new.discipline = rest[0];
        new.characters[..count].copy_from_slice(&rest[1..=count]);
        new.other_speeds = rest[1 + count..].try_into().unwrap_or(self.other_speeds);
        new
    }
}
