//! Chooses between short and near branches in linear time.
//!
//! Every branch starts short, with some slack. One that runs out of slack grows, which takes slack
//! only from the short branches that span it, and those lie within 128 bytes. Alignment is counted
//! at its greatest padding, so the real layout can only bring a target closer.

use iced_x86::ConditionCode;

use super::{Gap, GapKind, Point};

pub(super) const SHORT_SIZE: u32 = 2;
const REACH: u32 = 128;

/// The size of each branch, and the greatest size of each alignment. All used labels are bound.
pub(super) fn gap_sizes(gaps: &[Gap], labels: &[Option<Point>]) -> Vec<u32> {
    let mut sizes: Vec<u32> = gaps.iter().map(smallest_safe_size).collect();
    let mut before = vec![0];
    before.extend(sizes.iter().scan(0, |sum, &size| {
        *sum += i64::from(size);
        Some(*sum)
    }));
    let target = |gap: usize| match gaps[gap].kind {
        GapKind::Branch(_, label) => labels[label.0 as usize],
        GapKind::Align { .. } => None,
    };
    let initial_slack = |gap: usize| {
        let Some(target) = target(gap) else { return i64::MAX };
        let end = i64::from(gaps[gap].bytes) + before[gap + 1];
        let distance = i64::from(target.bytes) + before[target.gaps as usize] - end;
        if distance < 0 { i64::from(REACH) + distance } else { i64::from(REACH) - 1 - distance }
    };
    let mut slack: Vec<i64> = (0..gaps.len()).map(initial_slack).collect();
    let mut too_far: Vec<usize> = (0..gaps.len()).filter(|&gap| slack[gap] < 0).collect();

    while let Some(grown) = too_far.pop() {
        let is_jmp = matches!(gaps[grown].kind, GapKind::Branch(ConditionCode::None, _));
        sizes[grown] = if is_jmp { 5 } else { 6 };
        let is_close = |&gap: &usize| {
            gaps[gap].bytes.abs_diff(gaps[grown].bytes) + gap.abs_diff(grown) as u32 <= REACH
        };
        let earlier = (0..grown).rev().take_while(is_close);
        let later = (grown + 1..gaps.len()).take_while(is_close);
        for gap in earlier.chain(later) {
            let spans = |target: Point| (gap < grown) == (grown < target.gaps as usize);
            if slack[gap] >= 0 && target(gap).is_some_and(spans) {
                slack[gap] -= i64::from(sizes[grown] - SHORT_SIZE);
                if slack[gap] < 0 {
                    too_far.push(gap);
                }
            }
        }
    }
    sizes
}

fn smallest_safe_size(gap: &Gap) -> u32 {
    match gap.kind {
        GapKind::Branch(..) => SHORT_SIZE,
        GapKind::Align { most_padding, .. } => most_padding,
    }
}
