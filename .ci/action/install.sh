#!/usr/bin/env bash
# The first step of action.yml: fetches the runner's archive, checks it, and puts polyemu on the PATH.
set -euo pipefail

fail() {
    echo "::error title=polyemu::$1"
    exit 1
}

case $RUNNER_OS-$RUNNER_ARCH in
    Linux-X64) target=x86_64-unknown-linux-gnu ;;
    Linux-ARM64) target=aarch64-unknown-linux-gnu ;;
    macOS-X64) target=x86_64-apple-darwin ;;
    macOS-ARM64) target=aarch64-apple-darwin ;;
    Windows-X64) target=x86_64-pc-windows-gnullvm ;;
    *) fail "there is no release for $RUNNER_OS on $RUNNER_ARCH" ;;
esac

version=${POLYEMU_VERSION#v}
[ -n "$version" ] || version=$(sed -n 's/^version = "\(.*\)"/\1/p' "$GITHUB_ACTION_PATH/Cargo.toml")
from=$POLYEMU_FROM
if [ -z "$from" ]; then
    [ -n "$POLYEMU_REPOSITORY" ] || fail "a local copy of the action has no releases; set 'from'"
    from=$GITHUB_SERVER_URL/$POLYEMU_REPOSITORY/releases/download/v$version
fi
name=polyemu-$version-$target
if [ "$RUNNER_OS" = Windows ]; then archive=$name.zip; else archive=$name.tar.gz; fi

folder=$(mktemp -d "$RUNNER_TEMP/polyemu.XXXXXX")
for file in "$archive" SHA256SUMS; do
    case $from in
        *://*) curl --fail --silent --show-error --location --retry 3 -o "$folder/$file" "$from/$file" ;;
        *) cp "$from/$file" "$folder" ;;
    esac || fail "cannot get $file from $from"
done

cd "$folder"
if command -v sha256sum >/dev/null; then sum=$(sha256sum <"$archive"); else sum=$(shasum -a 256 <"$archive"); fi
grep -qxF "${sum%% *}  $archive" SHA256SUMS || fail "$archive does not match SHA256SUMS"
if [ "$RUNNER_OS" = Windows ]; then unzip -q "$archive"; else tar -xzf "$archive"; fi
echo "$folder/$name/bin" >>"$GITHUB_PATH"
echo "installed $name"
