//! `polyemu completions`: shell completions, and the man page.

use std::io::Write;

use clap::{Args, CommandFactory};
use clap_complete::Shell;

use crate::failure::{Failure, Outcome};
use crate::{Cli, output};

/// Print a completion script for a shell, or the man page
#[derive(Args)]
#[command(after_help = "Examples:
  polyemu completions bash > polyemu.bash
  polyemu completions --man > polyemu.1")]
pub struct CompletionsArgs {
    /// The shell to complete for
    #[arg(required_unless_present = "man")]
    shell: Option<Shell>,

    /// Print the man page instead
    #[arg(long, conflicts_with = "shell")]
    man: bool,
}

pub fn execute(args: CompletionsArgs) -> Outcome {
    let mut text = Vec::new();
    match args.shell {
        Some(shell) => clap_complete::generate(shell, &mut Cli::command(), "polyemu", &mut text),
        None => man_page(&mut text).map_err(Failure::error)?,
    }
    output::print(text)?;
    Ok(0)
}

const MAN_PAGE_END: &str = r".SH EXIT STATUS
.TP
the program's own
For \fBrun\fR; 128 + N when signal N ended it.
.TP
1
A compile error, a failed test, or a difference found.
.TP
2
Wrong usage.
.TP
124
\fB\-\-max\-instructions\fR was reached.
.TP
125
The emulator could not run the program.
.SH ENVIRONMENT
.TP
NO_COLOR
Turns colour off.
.TP
RUST_LOG
Selects what polyemu logs of its own work, by module.
";

/// One page, with a section for each subcommand.
fn man_page(text: &mut Vec<u8>) -> std::io::Result<()> {
    let command = Cli::command();
    let page = clap_mangen::Man::new(command.clone());
    page.render_title(text)?;
    page.render_name_section(text)?;
    page.render_synopsis_section(text)?;
    page.render_options_section(text)?;
    for subcommand in command.get_subcommands() {
        let name = subcommand.get_name();
        let mut subcommand = subcommand.clone().bin_name(format!("polyemu {name}"));
        let [about, examples] = [subcommand.get_about(), subcommand.get_after_help()]
            .map(|text| escape(&text.map(ToString::to_string).unwrap_or_default()));
        let usage = escape(&subcommand.render_usage().to_string());
        let mut options = Vec::new();
        clap_mangen::Man::new(subcommand).render_options_section(&mut options)?;
        let options = String::from_utf8_lossy(&options).replace(".SH ", ".SS ");
        writeln!(text, ".SH \"POLYEMU {}\"\n{about}.", name.to_uppercase())?;
        writeln!(text, ".PP\n.nf\n{usage}\n.PP\n{examples}\n.fi\n{options}")?;
    }
    text.write_all(MAN_PAGE_END.as_bytes())
}

fn escape(text: &str) -> String {
    text.replace('\\', "\\e").replace('-', "\\-")
}
