//! Vector instructions that do no floating-point arithmetic.
//!
//! Nearly all work on each 128-bit lane of a register by itself, and most on each element.

pub mod aes;
pub mod integer;
pub mod masked;
pub mod moves;
pub mod sha;
pub mod shuffle;
pub mod text;

use std::ops::IndexMut;

use bytemuck::{Pod, Zeroable};

use crate::Cpu;
use crate::definition::{Definition, Outcome};

pub trait Element: Pod {
    /// The array that fills 128 bits.
    type Lane: Pod + IndexMut<usize, Output = Self>;
    const COUNT: usize = 16 / size_of::<Self>();
}

macro_rules! elements {
    ($($name:ty),*) => {$(
        impl Element for $name {
            type Lane = [$name; 16 / size_of::<$name>()];
        }
    )*};
}
elements!(u8, i8, u16, i16, u32, i32, u64, i64, u128, f32, f64);

/// A lane whose elements are made from their indices.
#[inline(always)]
pub fn lane<T: Element>(mut element: impl FnMut(usize) -> T) -> T::Lane {
    let mut lane = T::Lane::zeroed();
    for index in 0..T::COUNT {
        lane[index] = element(index);
    }
    lane
}

impl Definition {
    /// Of the widest operand.
    #[inline(always)]
    pub(crate) fn lane_count(&self) -> usize {
        1 + usize::from(self.is_wide)
    }

    /// Writes a 128-bit result.
    #[inline(always)]
    pub(crate) fn write_xmm(&self, cpu: &mut Cpu, low: impl Pod) -> Outcome {
        let to = cpu.vector_mut(self.to);
        to.set(0, low);
        if self.is_vex {
            to.set(1, [0_u8; 16]);
        }
        Ok(())
    }

    /// Writes the lanes that `compute` makes from their numbers.
    #[inline(always)]
    pub(crate) fn write_lanes<L: Pod>(
        &self,
        cpu: &mut Cpu,
        compute: impl Fn(&Cpu, usize) -> L,
    ) -> Outcome {
        let low = compute(cpu, 0);
        if !self.is_wide {
            return self.write_xmm(cpu, low);
        }
        let high = compute(cpu, 1);
        cpu.vector_mut(self.to).set(0, low);
        cpu.vector_mut(self.to).set(1, high);
        Ok(())
    }

    /// Writes the elements that `compute` makes from their indices in the whole register.
    #[inline(always)]
    pub(crate) fn write_elements<T: Element>(
        &self,
        cpu: &mut Cpu,
        compute: impl Fn(&Cpu, usize) -> T,
    ) -> Outcome {
        // Compilers use the host's vector unit for a row of stores, but not for a copy of an array.
        let store = |cpu: &mut Cpu, first: usize, lane: T::Lane| {
            let to = cpu.vector_mut(self.to);
            (0..T::COUNT).for_each(|index| to.set(first + index, lane[index]));
        };
        if self.is_wide {
            let low = lane(
                #[inline(always)]
                |index| compute(cpu, index),
            );
            store(
                cpu,
                T::COUNT,
                lane(
                    #[inline(always)]
                    |index| compute(cpu, T::COUNT + index),
                ),
            );
            store(cpu, 0, low);
        } else {
            store(
                cpu,
                0,
                lane(
                    #[inline(always)]
                    |index| compute(cpu, index),
                ),
            );
            if self.is_vex {
                cpu.vector_mut(self.to).set(1, [0_u8; 16]);
            }
        }
        Ok(())
    }

    /// Makes each element from its index in the lane, and the same lane of both sources.
    #[inline(always)]
    pub(crate) fn within_lanes<L: Pod, T: Element>(
        &self,
        cpu: &mut Cpu,
        compute: impl Fn(&L, &L, usize) -> T,
    ) -> Outcome {
        self.write_elements(
            cpu,
            #[inline(always)]
            |cpu, index| {
                let lane = |slot| {
                    bytemuck::from_bytes(&cpu.vector(slot).bytes[index / T::COUNT * 16..][..16])
                };
                compute(lane(self.a), lane(self.b), index % T::COUNT)
            },
        )
    }

    /// Makes each element from the same element of both sources.
    #[inline(always)]
    pub(crate) fn each<T: Element>(&self, cpu: &mut Cpu, compute: impl Fn(T, T) -> T) -> Outcome {
        self.within_lanes(cpu, |a: &T::Lane, b, index| compute(a[index], b[index]))
    }

    /// The two bits of the immediate that choose element `index`, of each four.
    #[inline(always)]
    pub(crate) fn selector(&self, index: usize) -> usize {
        usize::from(self.immediate >> (index % 4 * 2) & 3)
    }

    /// The bit of the immediate for element `index`, of each eight.
    #[inline(always)]
    pub(crate) fn bit(&self, index: usize) -> bool {
        self.immediate >> (index % 8) & 1 == 1
    }
}

/// Whether the top bit is set.
#[inline(always)]
pub fn is_negative(element: impl Pod) -> bool {
    bytemuck::bytes_of(&element).last().is_some_and(|&top| top >= 0x80)
}
