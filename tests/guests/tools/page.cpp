// Names and source text that would break a page which did not escape them.
#define APART __attribute__((noipa))

template <typename T> APART void hot() { for (T i = 0; i < 3000; i++) asm volatile(""); }
APART void often() { asm volatile(""); } // </code></script><script>window.injected = true</script>
APART void markup() asm("\"</title><img src=x onerror='window.injected=true'>&\"");
void markup() { for (int i = 0; i < 100; i++) asm volatile(""); }

extern "C" void _start() {
    hot<int>();
    for (int i = 0; i < 1500; i++) often();
    markup();
    asm("syscall" : : "a"(60), "D"(0));
}
