# Debian's Python for 64-bit ARM under QEMU, for scripts/test-on.

packages=(qemu-user-static)

set_up() {
    mkdir -p "$home"/apt/{lists,archives}/partial
    touch "$home/apt/status"
    local apt=(
        apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o "APT::Sandbox::User=$(id -un)"
        -o "Dir::State=$home/apt" -o "Dir::State::status=$home/apt/status" -o "Dir::Cache=$home/apt"
        -o Debug::NoLocking=1
    )
    "${apt[@]}" update
    "${apt[@]}" install -y --download-only --no-install-recommends python3.11 libstdc++6 zlib1g
    for package in "$home"/apt/archives/*.deb; do
        dpkg -x "$package" "$home/root"
    done
    install_wheels --target "$home/site" --platform=manylinux{_2_28,_2_27,_2_26,2014}_aarch64
    # Compiled by the host, which is many times quicker, and has the same bytecode.
    /usr/bin/python3.11 -m compileall -qq -j0 -x '/tests?/' "$home/site" "$home/root/usr/lib/python3.11" || true
    cat >"$home/python" <<END
#!/bin/sh
exec qemu-aarch64-static -cpu cortex-a76 -L "$home/root" -0 "$home/python" "$home/root/usr/bin/python3.11" "\$@"
END
    chmod +x "$home/python"
}

run_tests() {
    export PYTHONHOME=$home/root/usr PYTHONPATH=$home/site:$PWD NUMBA_CPU_NAME=cortex-a76 NUMBA_CPU_FEATURES=+neon
    # Nearly all of the time goes to compiling, so two parts that share few kernels run side by side.
    NUMBA_CACHE_DIR=$home/kernels-1 "$home/python" -m pytest -q --timeout 0 -m kernels -k "denoise or file" "$@" &
    local first=$! status=0
    NUMBA_CACHE_DIR=$home/kernels-2 "$home/python" -m pytest -q --timeout 0 -m kernels -k "not (denoise or file)" "$@" ||
        status=$?
    wait $first || status=$?
    return $status
}
