//! Readies the heap of the thread that does the work, since page faults are much of a short run.

/// glibc grows the heap of any thread but the first by a system call for each page. Freeing one
/// large block makes it take the next from that heap, which then stays grown.
pub fn reserve() {
    let block = |size| std::hint::black_box(Vec::<u8>::with_capacity(size));
    drop(block(16 << 20));
    use_huge_pages(block(15 << 20).as_ptr().addr());
}

/// Two huge pages at the start of the heap save several hundred faults.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code)]
fn use_huge_pages(heap: usize) {
    const HUGE_PAGE: usize = 2 << 20;
    let start = std::ptr::without_provenance_mut(heap / HUGE_PAGE * HUGE_PAGE);
    // SAFETY: neither advice changes what any memory holds. A kernel that refuses costs only speed.
    unsafe {
        libc::madvise(start, 2 * HUGE_PAGE, libc::MADV_HUGEPAGE);
        // The first has small pages in it already.
        libc::madvise(start, HUGE_PAGE, libc::MADV_COLLAPSE);
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
fn use_huge_pages(_heap: usize) {}
