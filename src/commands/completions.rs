//! `polyemu completions`: shell completions, and the man page.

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
        let part = clap_mangen::Man::new(subcommand.clone().bin_name(format!("polyemu {name}")));
        let mut sections = Vec::new();
        part.render_description_section(&mut sections)?;
        part.render_synopsis_section(&mut sections)?;
        part.render_options_section(&mut sections)?;
        let sections = String::from_utf8_lossy(&sections).replace(".SH ", ".SS ");
        let examples = subcommand.get_after_help().map(ToString::to_string).unwrap_or_default();
        let examples = examples.replace('\\', "\\e").replace('-', "\\-");
        let name = name.to_uppercase();
        text.extend(
            format!(".SH \"POLYEMU {name}\"\n{sections}.PP\n.nf\n{examples}\n.fi\n").bytes(),
        );
    }
    Ok(())
}
