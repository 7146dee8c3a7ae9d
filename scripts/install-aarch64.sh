#!/bin/sh
# Unpack Debian's Python for 64-bit ARM into a folder, with the aarch64 wheels of the dependencies.
# Give it the folder, and the path of uv. It needs no root, and changes nothing outside the folder.
set -eu

if ! command -v qemu-aarch64-static >/dev/null || ! command -v apt-get >/dev/null; then
    echo "This needs Debian, and an emulator. Run: sudo apt-get install qemu-user-static" >&2
    exit 1
fi

mkdir -p "$1/apt/lists/partial" "$1/apt/archives/partial"
folder=$(cd "$1" && pwd)
: >"$folder/apt/status"  # apt takes nothing to be installed, and so fetches all that Python needs

arm_apt() {
    apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 \
        -o Dir::State="$folder/apt" -o Dir::State::status="$folder/apt/status" \
        -o Dir::Cache="$folder/apt" -o Debug::NoLocking=true \
        -o APT::Sandbox::User="$(id -un)" "$@"
}

# The system's own settings are kept for a proxy, but not its hooks, which would act on the system.
apt-config dump | grep '^Acquire::' >"$folder/apt/settings" || true
printf 'Dir::Etc::Parts "%s";\n' "$folder/apt/archives/partial" >>"$folder/apt/settings"
export APT_CONFIG="$folder/apt/settings"

arm_apt update
arm_apt install --download-only --no-install-recommends --yes python3 libstdc++6
for package in "$folder"/apt/archives/*.deb; do
    dpkg-deb --extract "$package" "$folder/root"
done
[ -e "$folder/root/lib" ] || ln -s usr/lib "$folder/root/lib"

version=$(readlink "$folder/root/usr/bin/python3")
"$2" pip install --quiet --target "$folder/packages" --only-binary :all: \
    --python-platform aarch64-manylinux_2_34 --python-version "${version#python}" \
    --requirements "$(dirname "$0")/../pyproject.toml"
rm -r "$folder/apt"
touch "$folder/installed"
