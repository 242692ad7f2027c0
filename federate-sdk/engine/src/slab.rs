//! Storage by index with a free list, so that a steady run allocates nothing per event.

use std::ops::{Index, IndexMut};

/// The index that names nothing.
pub(crate) const NONE: u32 = u32::MAX;

/// A freed place keeps its last value until it is used again. The latest freed is used first: it is still in cache.
pub(crate) struct Slab<T> {
    items: Vec<T>,
    free: Vec<u32>,
}

impl<T> Default for Slab<T> {
    fn default() -> Self {
        Self { items: Vec::new(), free: Vec::new() }
    }
}

impl<T> Slab<T> {
    #[inline(always)]
    pub fn insert(&mut self, item: T) -> u32 {
        if let Some(index) = self.free.pop() {
            self.items[index as usize] = item;
            return index;
        }
        self.items.push(item);
        self.items.len() as u32 - 1
    }

    #[inline]
    pub fn free(&mut self, index: u32) {
        self.free.push(index);
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.items.len() - self.free.len()
    }

    /// Fetches the first 64 bytes of an item, which may lie in two cache lines.
    #[inline]
    pub fn prefetch(&self, index: u32) {
        let start = self.items.as_ptr().wrapping_add(index as usize).cast::<u8>();
        prefetch(start);
        prefetch(start.wrapping_add(size_of::<T>().min(64) - 1));
    }
}

impl<T> Index<u32> for Slab<T> {
    type Output = T;

    #[inline]
    fn index(&self, index: u32) -> &T {
        &self.items[index as usize]
    }
}

impl<T> IndexMut<u32> for Slab<T> {
    #[inline]
    fn index_mut(&mut self, index: u32) -> &mut T {
        &mut self.items[index as usize]
    }
}

/// Asks the processor to bring an address into cache.
#[inline]
#[allow(unsafe_code, unused_variables, reason = "stable Rust has no safe or portable prefetch")]
pub(crate) fn prefetch<T>(address: *const T) {
    // SAFETY: a prefetch never faults or reads, whatever the address, and every x86-64 processor has SSE.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
}
