# The image of configs/Containerfile, built and run with Buildah, for scripts/test-on. It needs root, and no registry.

packages=(buildah crun debootstrap ffmpeg)
export STORAGE_DRIVER=vfs BUILDAH_ISOLATION=chroot BUILDAH_FORMAT=docker CONTAINERS_STORAGE_CONF=$home/storage.conf

set_up() {
    printf '[storage]\ndriver = "vfs"\ngraphroot = "%s"\nrunroot = "%s"\n' "$home/storage" "$home/run" >"$home/storage.conf"
    debootstrap --variant=minbase --include=ca-certificates trixie "$home/root" >/dev/null
    # The build must trust what this machine trusts, such as a company's package cache.
    cp -r /usr/local/share/ca-certificates/. "$home/root/usr/local/share/ca-certificates"
    chroot "$home/root" sh -c 'update-ca-certificates && apt-get clean' >/dev/null
    local base
    base=$(buildah from scratch)
    buildah add --quiet "$base" "$home/root" /
    buildah config --env PIP_CERT=/etc/ssl/certs/ca-certificates.crt "$base"
    buildah commit --quiet --rm "$base" debian-base >/dev/null
    rm -rf "$home/root"
}

run_tests() {
    buildah rm --all >/dev/null
    buildah bud --quiet --pull-never --build-arg BASE=debian-base -f configs/Containerfile -t streamenh . >/dev/null
    buildah rmi --prune >/dev/null
    scripts/install dev
    STREAMENH_IMAGE=streamenh .venv/bin/python -m pytest -q tests/test_container.py "$@"
}
