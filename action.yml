name: polyemu
description: Installs a pinned release of polyemu on Linux, macOS or Windows, and runs one of its commands.

inputs:
  command:
    description: The command to run, such as `test`. If it is empty, polyemu is only put on the PATH.
    default: test
  args:
    description: The command's arguments. Quotes group words, and nothing is expanded.
    default: ""
  version:
    description: The release to install, such as 0.1.0. The default is the version of this action.
    default: ""
  from:
    description: >
      A URL or a folder with the release's files. The default is the release in this action's
      repository.
    default: ""
  working-directory:
    description: Where to run the command.
    default: .

runs:
  using: composite
  steps:
    - shell: bash
      env:
        POLYEMU_VERSION: ${{ inputs.version }}
        POLYEMU_FROM: ${{ inputs.from }}
        POLYEMU_REPOSITORY: ${{ github.action_repository }}
      run: bash "$GITHUB_ACTION_PATH/.ci/action/install.sh"
    - if: inputs.command != ''
      shell: bash
      working-directory: ${{ inputs.working-directory }}
      env:
        POLYEMU_WORDS: ${{ inputs.command }} ${{ inputs.args }}
      run: bash "$GITHUB_ACTION_PATH/.ci/action/run.sh"
