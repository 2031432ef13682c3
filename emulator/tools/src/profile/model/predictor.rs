//! Branch prediction: gshare for directions, and the last target for indirect branches.

const COUNTERS: usize = 1 << 14;
const TARGETS: usize = 1 << 9;

pub struct Predictor {
    /// Two bits each; 2 and 3 mean taken.
    counters: Vec<u8>,
    /// The latest directions, newest in bit 0.
    history: usize,
    targets: Vec<u64>,
}

impl Default for Predictor {
    fn default() -> Predictor {
        Predictor { counters: vec![1; COUNTERS], history: 0, targets: vec![0; TARGETS] }
    }
}

impl Predictor {
    pub fn mispredicts_direction(&mut self, address: u64, taken: bool) -> bool {
        let counter = &mut self.counters[(address as usize ^ self.history) % COUNTERS];
        let wrong = (*counter >= 2) != taken;
        *counter = if taken { (*counter + 1).min(3) } else { counter.saturating_sub(1) };
        self.history = self.history << 1 | usize::from(taken);
        wrong
    }

    pub fn mispredicts_target(&mut self, address: u64, target: u64) -> bool {
        std::mem::replace(&mut self.targets[address as usize % TARGETS], target) != target
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_short_pattern_is_learnt() {
        let mut predictor = Predictor::default();
        let wrong = |turn: &u32| predictor.mispredicts_direction(0x40_1000, turn % 5 < 2);
        assert!((0..1000).filter(wrong).last().is_some_and(|turn| turn < 30));
    }
}
