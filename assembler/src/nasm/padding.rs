//! The instructions that `align` pads with: `nop`s, or after `%use smartalign`, longer ones.

const NOP: u8 = 0x90;
const PREFIXED: &[&[u8]] = &[&[NOP], &[0x66, NOP], &[0x66, 0x66, NOP], &[0x66, 0x66, 0x66, NOP]];
const LONG: &[&[u8]] = &[
    &[NOP],
    &[0x66, NOP],
    &[0x0F, 0x1F, 0x00],
    &[0x0F, 0x1F, 0x40, 0],
    &[0x0F, 0x1F, 0x44, 0, 0],
    &[0x66, 0x0F, 0x1F, 0x44, 0, 0],
    &[0x0F, 0x1F, 0x80, 0, 0, 0, 0],
    &[0x0F, 0x1F, 0x84, 0, 0, 0, 0, 0],
];

#[derive(Clone, Copy, PartialEq)]
pub struct Padding {
    name: &'static str,
    /// One of each length, from 1.
    nops: &'static [&'static [u8]],
    /// A longer gap is jumped over.
    pub jump_above: Option<u64>,
}

impl Padding {
    pub const PLAIN: Padding = Padding { name: "", nops: &[&[NOP]], jump_above: None };
    pub const SMART: Padding = Padding { name: "generic", nops: PREFIXED, jump_above: Some(8) };

    /// What `alignmode` calls `name`.
    pub fn named(name: &str) -> Option<Padding> {
        let others =
            [("nop", Padding::PLAIN.nops), ("k7", PREFIXED), ("k8", PREFIXED), ("p6", LONG)];
        let others = others.map(|(name, nops)| Padding { name, nops, jump_above: Some(16) });
        others.into_iter().chain([Padding::SMART]).find(|padding| padding.name == name)
    }

    /// Instructions, each with how often it stands, that fill `gap` bytes.
    pub fn fill(self, gap: u64, shortens_jumps: bool) -> [(Vec<u8>, u64); 2] {
        if self.jump_above.is_some_and(|most| gap > most.max(1)) {
            let jump = match i8::try_from(gap - 2) {
                Ok(distance) if shortens_jumps || gap < 5 => vec![0xEB, distance as u8],
                _ => [&[0xE9], &(gap as u32 - 5).to_le_bytes()[..]].concat(),
            };
            let rest = gap - jump.len() as u64;
            return [(jump, 1), (vec![NOP], rest)];
        }
        let longest = self.nops.len() as u64;
        let nop = |length: u64| self.nops[length.max(1) as usize - 1].to_vec();
        [(nop(longest), gap / longest), (nop(gap % longest), (gap % longest).min(1))]
    }
}

/// As `alignmode` takes it.
impl std::fmt::Display for Padding {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{},{}", self.name, self.jump_above.map_or(-1, |gap| gap as i64))
    }
}
