//! The words that follow `%` at the start of a line.

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Percent {
    /// None for a test that does not exist, which still nests while lines are skipped.
    If(Option<Test>),
    Elif(Option<Test>),
    Else,
    EndIf,
    Define {
        definer: Definer,
        ignores_case: bool,
    },
    Undef,
    UndefAlias,
    Aliases,
    Macro {
        ignores_case: bool,
        is_recursive: bool,
    },
    EndMacro,
    Unmacro,
    ExitMacro,
    Rotate,
    Rep,
    EndRep,
    ExitRep,
    Clear,
    Include,
    Require,
    Depend,
    Use,
    Push,
    Pop,
    Repl,
    StackSize,
    Arg,
    Local,
    Note,
    Warning,
    Error,
    Fatal,
    Line,
    Pragma,
}

/// Each defines a single-line macro.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Definer {
    Define,
    XDefine,
    Alias,
    Assign,
    Str,
    Tok,
    StrLen,
    StrCat,
    SubStr,
    PathSearch,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Test {
    pub subject: Subject,
    pub is_negated: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Subject {
    Value,
    Def,
    DefAlias,
    Macro,
    Ctx,
    Env,
    Usable,
    Using,
    Idn,
    IdnI,
    Id,
    Num,
    Str,
    Token,
    Empty,
}

impl Test {
    /// `ending` is what follows `%if`, `%elif` or `%is`, such as `ndef`.
    pub fn named(ending: &str) -> Option<Test> {
        let subject = |word: &str| {
            Some(match word {
                "" => Subject::Value,
                "def" => Subject::Def,
                "defalias" => Subject::DefAlias,
                "macro" => Subject::Macro,
                "ctx" => Subject::Ctx,
                "env" => Subject::Env,
                "usable" => Subject::Usable,
                "using" => Subject::Using,
                "idn" => Subject::Idn,
                "idni" => Subject::IdnI,
                "id" => Subject::Id,
                "num" => Subject::Num,
                "str" => Subject::Str,
                "token" => Subject::Token,
                "empty" => Subject::Empty,
                _ => return None,
            })
        };
        let negated =
            || Some(Test { subject: subject(ending.strip_prefix('n')?)?, is_negated: true });
        subject(ending).map(|subject| Test { subject, is_negated: false }).or_else(negated)
    }
}

impl Percent {
    /// `word` is in lower case, and has no `%`.
    pub fn named(word: &str) -> Option<Percent> {
        if let Some(ending) = word.strip_prefix("if") {
            return Some(Percent::If(Test::named(ending)));
        }
        if let Some(ending) = word.strip_prefix("elif") {
            return Some(Percent::Elif(Test::named(ending)));
        }
        Some(match word {
            "else" => Percent::Else,
            "endif" => Percent::EndIf,
            "undef" => Percent::Undef,
            "undefalias" => Percent::UndefAlias,
            "aliases" => Percent::Aliases,
            "endmacro" | "endm" => Percent::EndMacro,
            "unmacro" | "unimacro" => Percent::Unmacro,
            "exitmacro" => Percent::ExitMacro,
            "rotate" => Percent::Rotate,
            "rep" => Percent::Rep,
            "endrep" => Percent::EndRep,
            "exitrep" => Percent::ExitRep,
            "clear" => Percent::Clear,
            "include" => Percent::Include,
            "require" => Percent::Require,
            "depend" => Percent::Depend,
            "use" => Percent::Use,
            "push" => Percent::Push,
            "pop" => Percent::Pop,
            "repl" => Percent::Repl,
            "stacksize" => Percent::StackSize,
            "arg" => Percent::Arg,
            "local" => Percent::Local,
            "note" => Percent::Note,
            "warning" => Percent::Warning,
            "error" => Percent::Error,
            "fatal" => Percent::Fatal,
            "line" => Percent::Line,
            "pragma" => Percent::Pragma,
            _ => return Percent::definition(word),
        })
    }

    /// Each of these has a twin with a leading `i`, whose macro ignores case.
    fn definition(word: &str) -> Option<Percent> {
        let (ignores_case, word) = word.strip_prefix('i').map_or((false, word), |it| (true, it));
        let definer = match word {
            "macro" => return Some(Percent::Macro { ignores_case, is_recursive: false }),
            "rmacro" => return Some(Percent::Macro { ignores_case, is_recursive: true }),
            "define" => Definer::Define,
            "xdefine" => Definer::XDefine,
            "defalias" => Definer::Alias,
            "assign" => Definer::Assign,
            "defstr" => Definer::Str,
            "deftok" => Definer::Tok,
            "strlen" => Definer::StrLen,
            "strcat" => Definer::StrCat,
            "substr" => Definer::SubStr,
            "pathsearch" => Definer::PathSearch,
            _ => return None,
        };
        Some(Percent::Define { definer, ignores_case })
    }

    pub fn is_conditional(self) -> bool {
        matches!(self, Percent::If(_) | Percent::Elif(_) | Percent::Else | Percent::EndIf)
    }
}
