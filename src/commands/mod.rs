//! The subcommands, one module each.

mod asm;
mod bench;
mod build;
mod check;
mod completions;
mod cover;
mod debug;
mod diff;
mod disasm;
mod doc;
mod exec;
mod hunt;
pub mod nasm;
mod profile;
mod repl;
mod run;
mod sysroot;
mod test;
mod verify;

use clap::Subcommand;

pub use profile::percentage;

use crate::failure::Outcome;

#[derive(Subcommand)]
pub enum Command {
    Build(build::BuildArgs),
    Check(check::CheckArgs),
    Run(run::RunArgs),
    Exec(exec::ExecArgs),
    Profile(profile::ProfileArgs),
    Bench(bench::BenchArgs),
    Cover(cover::CoverArgs),
    Hunt(hunt::HuntArgs),
    Debug(debug::DebugArgs),
    Diff(diff::DiffArgs),
    Verify(verify::VerifyArgs),
    Sysroot(sysroot::SysrootArgs),
    Disasm(disasm::DisasmArgs),
    Asm(asm::AsmArgs),
    #[command(long_flag = "repl")]
    Repl(repl::ReplArgs),
    #[command(long_flag = "docs")]
    Doc(doc::DocArgs),
    Test(test::TestArgs),
    Completions(completions::CompletionsArgs),
}

impl Command {
    pub fn execute(self) -> Outcome {
        match self {
            Command::Build(args) => build::execute(args),
            Command::Check(args) => check::execute(args),
            Command::Run(args) => run::execute(args),
            Command::Profile(args) => profile::execute(args),
            Command::Bench(args) => bench::execute(args),
            Command::Cover(args) => cover::execute(args),
            Command::Exec(args) => exec::execute(args),
            Command::Debug(args) => debug::execute(args),
            Command::Hunt(args) => hunt::execute(args),
            Command::Diff(args) => diff::execute(args),
            Command::Verify(args) => verify::execute(args),
            Command::Sysroot(args) => sysroot::execute(args),
            Command::Disasm(args) => disasm::execute(args),
            Command::Asm(args) => asm::execute(args),
            Command::Repl(args) => repl::execute(args),
            Command::Doc(args) => doc::execute(args),
            Command::Test(args) => test::execute(args),
            Command::Completions(args) => completions::execute(args),
        }
    }
}
