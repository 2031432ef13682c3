//! Calls of code that gcc compiled.

use super::program;

const HEADER: &str = "
typedef struct { int a; float b; double c; } Mixed;
typedef struct { float x, y, z; } Floats;
struct Odd { char bytes[7]; };
struct Big { long a, b, c; };
long many(long a, long b, long c, long d, long e, long f, long g, long h, long i);
double floats(double a, float b, double c, double d, double e, double f, double g, double h, float i, long j);
float half(float x);
long sum(long count, ...);
struct Mixed_unused *ignored(void);
";

const SOURCE: &str = r#"
#include <stdarg.h>
#include "c.h"
long many(long a, long b, long c, long d, long e, long f, long g, long h, long i) {
    return ((((((((a * 10 + b) * 10 + c) * 10 + d) * 10 + e) * 10 + f) * 10 + g) * 10 + h) * 10) + i;
}
double floats(double a, float b, double c, double d, double e, double f, double g, double h, float i, long j) {
    return many(a, b, c, d, e, f, g, h, i) + j / 4.0;
}
float half(float x) { return x / 2; }
long sum(long count, ...) {
    va_list list; va_start(list, count);
    long total = 0;
    while (count--) total = total * 2 + va_arg(list, long);
    return total;
}
Mixed mixed(int a) { return (Mixed){a, 2.5f, 4.25}; }
double add_mixed(Mixed m) { return m.a + m.b + m.c; }
long late(long a, long b, long c, long d, long e, long f, Mixed m, double x) { return a + f + add_mixed(m) * x; }
Floats spread(float x) { return (Floats){x, 2 * x, 3 * x}; }
double last(Floats f) { return f.z - f.x; }
long odd(struct Odd o) { return o.bytes[0] * 1000 + o.bytes[6]; }
struct Big big(long a, struct Big from) { return (struct Big){a, from.c, from.a}; }
static long calls;
void bare(void) { calls += (long)__builtin_frame_address(0) % 16 ? 100 : 1; }
long bare_calls(void) { return calls; }
long apply(long (*function)(long), long x) { return function(x); }
long negate(long x) { return -x; }
"#;

const PROGRAM: &str = r#"
import float.sl
cimport "c.h"
extern struct Mixed mixed(int a)
extern double add_mixed(struct Mixed m)
extern long late(long, long, long, long, long, long, struct Mixed m, double x)
extern struct Floats spread(float x)
extern double last(struct Floats f)
extern long odd(struct Odd o)
extern struct Big big(long a, struct Big from)
extern bare
extern bare_calls 0 1
extern apply 2 1
extern long negate(long)
word show puti cr end
word main
    1 2 3 4 5 6 7 8 9 many show
    1. 2. 3. 4. 5. 6. 7. 8. 9. 1 floats fputln
    5. half fputln
    8 1 0 0 0 0 0 0 1 8 sum show
    3 mixed dup add_mixed fputln
    >r 1 0 0 0 0 6 r@ 4. late show r> Mixed.size free
    1.5 spread last fputln
    "abcdefg" drop odd show
    7 [ 1 2 3 ] 8 + big dup Big.a@ show dup Big.b@ show Big.c@ show
    bare bare bare_calls show
    &negate 5 apply show
end"#;

const OUTPUT: &str =
    "123456789\n123456789.250000\n2.500000\n129\n9.750000\n46\n3.000000\n97103\n7\n3\n1\n2\n-5\n";

#[test]
fn arguments_and_results_follow_system_v_in_every_kind_of_library() {
    let scratch = program(PROGRAM);
    scratch.write("c.h", HEADER);
    scratch.write("c.c", SOURCE);
    scratch.run("gcc", &["-O1", "-fPIC", "-c", "c.c"]).succeeds();
    scratch.run("ar", &["rcs", "libown.a", "c.o"]).succeeds();
    scratch.run("gcc", &["-shared", "c.o", "-o", "libshared.so"]).succeeds();
    for (library, level) in [("c.o", "-O0"), ("./libown.a", "-O2"), ("./libshared.so", "-O2")] {
        assert_eq!(
            scratch.build_and_run("a.sl", &["-l", library, level]).succeeds().stdout,
            OUTPUT
        );
    }
}

const TYPEDEFS: &str = r#"
#include <stdlib.h>
#include "types.h"
API real twice(real);
Pair swapped(Pair);
Colour darker(Colour);
struct Tight tight(struct Tight);
long renamed(void) __asm__("other");
long double wide(long double);
typedef struct { long first; int bits : 3; } Bits;
static inline long own_body(void) { return 1; }
"#;

fn with_typedefs(main: &str) -> crate::support::Scratch {
    let scratch = program(&format!("import float.sl\ncimport \"c.h\"\nword main {main} end"));
    scratch.write("c.h", TYPEDEFS);
    scratch.write(
        "types.h",
        "#define API extern\ntypedef double real; typedef struct { real x; long n; } Pair;
         typedef struct { char r, g; } Colour; struct Tight { char a; long b; } __attribute__((packed));",
    );
    scratch
}

#[test]
fn cimport_follows_typedefs_includes_and_macros() {
    let scratch = with_typedefs(
        "1.5 twice fputln [ 2.0 7 ] 8 + swapped dup Pair.x@ fputln Pair.n@ puti cr
         0x0204 darker 0xFFFF band puti cr [ 0x500 0 ] 8 + tight Tight.b@ puti cr
         renamed puti cr Bits.first.offset puti cr 8 alloc 8 free",
    );
    scratch.write(
        "c.c",
        r#"#include "c.h"
        real twice(real x) { return 2 * x; }
        Pair swapped(Pair p) { return (Pair){p.n, p.x}; }
        Colour darker(Colour c) { return (Colour){c.r / 2, c.g / 2}; }
        struct Tight tight(struct Tight t) { t.b++; return t; }
        long renamed(void) { return 9; }"#,
    );
    scratch.run("gcc", &["-O1", "-c", "c.c"]).succeeds();
    let run = scratch.build_and_run("a.sl", &["-l", "c.o"]).succeeds();
    assert_eq!(run.stdout, "3.000000\n7.000000\n2\n258\n6\n9\n0\n");
}

#[test]
fn cimport_refuses_by_name_what_it_cannot_do_exactly() {
    let build = with_typedefs("wide Bits.size own_body").polyemu(&["build", "a.sl"]).exits_with(1);
    build
        .stderr_has("`wide` of the C header cannot be called: it passes `long double`")
        .stderr_has("`Bits` of the C header cannot be laid out: it has a bit-field")
        .stderr_has("`own_body` of the C header cannot be called: the header holds its body");
}

#[test]
fn fput_keeps_its_order_with_printf_but_nothing_else_flushes() {
    let text = r#"import float.sl
        word main "%.1f " drop 1.5 printf drop 2.0 fputln "lost" drop 0.0 printf drop end"#;
    assert_eq!(program(text).build_and_run("a.sl", &["-lc"]).stdout, "1.5 2.000000\n");
}
