/* Arithmetic that an emulator could hand to the host's FPU or libm, whose answers differ. */
#include <fenv.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

static void show(double value) {
    unsigned long bits;
    memcpy(&bits, &value, sizeof bits);
    printf("%016lx ", bits);
}

int main(void) {
    static volatile double values[] = {0.0, -0.0, 0.1, -2.5, 1e-310, 1e22, 1e308, INFINITY, NAN};
    static const int modes[] = {FE_TONEAREST, FE_DOWNWARD, FE_TOWARDZERO};
    for (int i = 0; i < 9; i++) {
        double x = values[i], y = values[(i * 4 + 1) % 9];
        long double sine, cosine, tangent;
        for (int mode = 0; mode < 3; mode++) {
            fesetround(modes[mode]);
            show(x / y), show(x * y), show(x - x), show(sqrt(x)), show((float)x), show((long)x);
        }
        fesetround(FE_TONEAREST);
        show(sin(x)), show(exp(x)), show(pow(x, y)), show(fmod(x, y));
        __asm__("fsin" : "=t"(sine) : "0"((long double)x));
        __asm__("fcos" : "=t"(cosine) : "0"((long double)x));
        tangent = atan2l(x, y);
        printf("%La %La %La %La %La %La\n", sine, cosine, tangent, expl(x), logl(x), fmodl(x, y));
    }
}
