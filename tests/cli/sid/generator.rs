//! Random SID code, from a grammar. It is mostly well typed, and always ends.
//!
//! In a rule, `%` and a letter stands for more code: `%I` an int expression and `%i` an int
//! variable, and likewise `F` float, `B` bool, `T` str, `L` list of ints, `M` map and `A` anything.
//! `%S` is statements, `%U` code that turns an int into an int, `%H` a callable that does so, `%P` a
//! pattern, and `%C` a call of an earlier function that gives an int.

use crate::random::Random;

/// For each sort, its leaves and then its other rules, between `|`.
const RULES: &[(char, &str, &str)] = &[
    ('i', "i|j|k|n|i|j|max|late", ""),
    ('f', "x|y", ""),
    ('b', "p", ""),
    ('t', "s|text", ""),
    ('l', "xs|ys", ""),
    ('m', "m|pt", ""),
    ('a', "u|v|i|xs|keys", ""),
    (
        'I',
        "%i|%i|%i|%i get!|0|1|2|7|-3|pt.x|4611686018427387903|%l len!",
        "%I %I add!|%I %I sub!|%I 3 mod! %I mul!|%I 5 div!|%I %I min!|%I abs!|%F floor!|%T len!\
        |%B (%I) (%I) if!|%B (%i) (%S %I) if!|%B (%i) (%i) if! %S|%i %S|%I %U|%I %H !|%C|%C|%C\
        |%I %I swap! drop!|%I %I over! add! swap! drop!|%I %I ($2 $1)! sub!|(%S %I)!|<%i %I def! %i>!\
        |%L 0 %I at_or!|%L %I add fold!|%L %I (%U bit_xor!) fold!|%I %L (add!) each!|%M x 0 at_or!\
        |%A {int: (%I), %P: (%I), Any: (%I)} match!|%A [[%P (%I)] {action: (%I), case: Any}] match!\
        |%I 3 (%U) times!|%I %I 2 (swap!) times! drop!|%I %B (1 swap! drop!) when!|%I (dup mul 9 mod)!\
        |%I 5 mod! (dup! 0 gt!) (1 sub!) while_do!|[%I %I] %I 1 bit_and! at!|%I [$1 $1] 1 at!\
        |{x: %I, y: %A} x at!|%A table match!|%I %I [add sub min] %I 1 bit_and! at! !",
    ),
    (
        'F',
        "%f|1.5|-0.25|0.0",
        "%F %F add!|%F %I mul!|%I %F sub!|%I to_float!|%F neg!|[%F %I] dup! 0 at! swap! 1 at! add!|%B (%F) (%f) if!",
    ),
    (
        'B',
        "%b|true|false",
        "%I %I lt!|%I %I ge!|%I %I eq!|%A %A eq!|%A %A ne!|%F %I gt!|%B %B and!|%B not!|%A %P is!\
        |%L %I has!|%T %T le!|%I 2 mod! 0 eq!|%B (%I) (%F) if! %I lt!",
    ),
    (
        'T',
        "%t|\"\"|\"née\"|\"ab\"",
        "%A to_str! 0 '?' at_or! to_str!|%T \"c\" concat!|%T reverse!|%I to_str!|%T 'é' append!",
    ),
    (
        'L',
        "%l|%l|[]|[1 2 3]|0 11 range!",
        "[%I %I]|%L %I append!|%L %I append! 0 %I put!|%L (%U) transform!|%L %H transform!|%L sort!\
        |%L (%I lt!) filter!|[%L (%U) each!]|[%I %B (%I) when!]|[2 (%I) times! %I]|%L (%U) sort_by!\
        |%I 4 mod! 4 range!|%L 1 append! 0 without!|%L to_set! to_list!|[%I 3 mod! (dup! 0 gt!) (dup! 1 sub! swap! drop!) while_do!]",
    ),
    (
        'M',
        "%m|{x: 1}",
        "{x: %I, y: %A}|{y: %I, x: %I}|%M %I %A put!|%M x %I put!|%M %I without!|{x: %I, %I: 2}",
    ),
    (
        'A',
        "%a|%a|red|%i|%f|%t|'c'|types.null|int",
        "%I|%I|%F|%B|%T|%L|%M|%H|%B (%A) (%A) if!|%a quote!|%B (%a) (%i) if! quote!|[%A %A]|{%A %A}\
        |%A ($1)|%A dup! drop!|%A %S|%P",
    ),
    (
        'P',
        "int|str|float|label|0|red|{1, 2, str}|[int, int, int]|{x: int, y: Any}",
        "int list!|[$%i]|{$%i, bool}|int %I exclude!",
    ),
    (
        'U',
        "1 add!|neg!|%i add!|",
        "%I sub!|z swap! local! %S z|%H !|%U %U|%B (%U) (%U) if!|drop! %I|z swap! local! z z add!",
    ),
    (
        'H',
        "(1 add!)|($%i add!)|neg|neg quote!|(dup add)",
        "(%U)|%I ($1 add!)|%I ($1 $%i add! add!)|%B ((%U)) ((%U)) if!|[(%U) (2 mul!)] %I 1 bit_and! at!\
        |\"\" {n: int} (%S n %U) int fn!|(n %U) {n: Any} typed_args!|(%U) [int] typed_rets!\
        |\"\" [{n: int}] reverse! 0 at! (n %U) int fn!|\"\" {n: int} ($%i n add!) int fn! untyped_rets!",
    ),
    (
        'S',
        "%i %i 1 add! local!|%i 2 def!|%a %i def!|",
        "%i %I def!|%i %I def!|%i %I local!|%f %F def!|%b %B def!|%t %T def!|%l %L def!|%m %M def!\
        |%a %A local!|%I %i swap! def!|%S %S|%S %S|%B (%S) when!|%B (%S) (%S) if!|2 (%S) times!\
        |[%I %I] (%i swap! local! %S) each!|0 2 range! (k swap! def! %S) each!|%T (u swap! def!) each!\
        |0 (dup! 2 lt!) (%S 1 add!) while_do! drop!|0 (%S 1 add! dup!) (2 lt!) do_while! drop!\
        |%A {red: (%S), %P: (%S), Any: ()} match!|{i: %I, u: %A} load_local!|%M to_list! drop!\
        |{j: %I} load_scope!|[{k: %I}] reverse! 0 at! load_scope!|%B (i) (j) if! %I def!\
        |%i %I %B (local) (def) if! !|%i %I assign!|%A drop!",
    ),
];

/// Definitions of a function, and calls of it. `@` is its name. No rule binds `d`, so recursion ends.
const FUNCTIONS: &[(&str, &str)] = &[
    ("\"\" {n: int} <%S %I> int fn!", "%I @!"),
    (
        "\"\" {i: int, u: Any} <%S %S %I> int fn!",
        "%I %A @!|{u: %A, i: %I} @!|[{i: %I, u: %A}] 0 at! @!",
    ),
    ("\"\" {xs: int list!, x: float} <%S %B (%A) when! %I> int fn!", "%L %F @!"),
    ("\"\" {h: fn!, n: int} <%S n h! %U> int fn!", "%H %I @!"),
    ("\"\" {n: int} <%S %I %I> [int, Any] fn!", "%I @! add!|%I @! drop!"),
    ("\"\" {d: int} (d 0 le! (%I) (d 1 sub! @! %U) if!) int fn!", "%I 3 mod! @!"),
    ("\"\" {w: label} <%S w get! len!> int fn!", "xs @!|s @!"),
    ("<%S %I> {n: int} typed_args! [int] typed_rets!", "%I @!"),
    ("<%S %U>", "%I @!"),
    ("<%S %S %U %S %S %U swap! %U %S>", "%I %I @! drop!|%i %i @! sub!"),
    ("(dup! 0 gt! (1 sub! @! %U) when!)", "%I 3 mod! @!"),
    ("<d swap! def! %S d 0 gt! (%I d 1 sub! @! add!) (%i) if!>", "%I 3 mod! @!"),
    ("(dup! 0 gt! (dup! 1 sub! @!) when!)", "[%I 4 mod! @!] len!"),
];

const PROLOGUE: &str = r#"out [] def! i 1 def! j 2 def! k -3 def! n 10 def! x 0.5 def! y 2.0 def! p true def!
s "sé" def! text "" def! xs [4 5] def! ys 0 10 range! def! m {x: 0, 1: 2} def! pt {x: 3, y: 4} def!
u "u" def! v [] def! assign (swap! drop! drop!) def! table {int: (1), str: (2), Any: (3)} def!
"#;

/// A control word of the program's own, which inline blocks then escape to.
const OWN_WHEN: &str = "when \"\" {c: bool, body: fn!} (c (body!) () if!) [] fn! def!\n";

#[derive(Clone)]
pub struct Generator {
    random: Random,
    calls: Vec<String>,
    /// The rules that this program never uses. A program with them all would leave the compiler
    /// nothing that it can be sure of.
    avoided: u64,
}

impl Generator {
    pub fn new(seed: u64) -> Generator {
        let mut random = Random::new(seed);
        let avoided = random.bits() | if random.chance(50) { random.bits() } else { 0 };
        Generator { random, calls: Vec::new(), avoided }
    }

    /// Goes on from where an abandoned copy has got, without its functions.
    pub fn skip_to(&mut self, abandoned: Generator) {
        self.random = abandoned.random;
    }

    pub fn prologue(&mut self) -> String {
        [PROLOGUE, if self.random.chance(10) { OWN_WHEN } else { "" }].concat()
    }

    pub fn root_statement(&mut self) -> String {
        let code = match self.random.below(10) {
            0..3 => return self.function(),
            3..6 => "%S out out [i j k n x u xs] append! def!",
            6 => "2 (%S out out [%I] append! def!) times!",
            7 => "%A %S out swap! [$1] out swap! append! def!",
            _ => "out out [%I %A] append! def!",
        };
        self.expand(code, 3)
    }

    fn function(&mut self) -> String {
        let name = format!("f{}", self.calls.len());
        let (definition, calls) = self.random.pick(FUNCTIONS);
        let definition = self.expand(&definition.replace('@', &name), 3);
        let calls = calls.replace('@', &name);
        let call = self.random.pick(&calls.split('|').collect::<Vec<_>>());
        let call = self.expand(call, 1);
        self.calls.push(calls);
        format!("{name} {definition} def!\nout out [{call}] append! def!")
    }

    fn expand(&mut self, rule: &str, depth: usize) -> String {
        let mut pieces = rule.split('%');
        let mut code = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            let (sort, rest) = piece.split_at(1);
            let rule = self.rule(sort.parse().unwrap(), depth);
            code += &self.expand(&rule, depth.saturating_sub(1));
            code += rest;
        }
        code
    }

    fn rule(&mut self, sort: char, depth: usize) -> String {
        if sort == 'C' {
            let calls =
                if self.calls.is_empty() { "%I".into() } else { self.random.pick(&self.calls) };
            return self.random.pick(&calls.split('|').collect::<Vec<_>>()).to_owned();
        }
        let is_mistake = "IFBTL".contains(sort) && self.random.below(200) == 0;
        let sort = if is_mistake { 'A' } else { sort };
        let &(_, leaves, others) = RULES.iter().find(|rule| rule.0 == sort).expect("a sort");
        let is_used = |&(_, at): &(&str, usize)| {
            at < 2 || self.avoided >> ((at + sort as usize) % 64) & 1 == 0
        };
        let is_leaf = depth == 0 || others.is_empty() || self.random.chance(15);
        let rules = if is_leaf { leaves } else { others };
        let rules: Vec<_> = rules.split('|').zip(0..).filter(is_used).collect();
        self.random.pick(&rules).0.to_owned()
    }
}
