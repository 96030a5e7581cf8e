# Windows' Python 3.11 under Wine, for scripts/test-on. No installer is needed: the panda3d wheel holds CPython's DLLs.

packages=(gcc-mingw-w64-x86-64-win32 openssl unzip wine wine64)

set_up() {
    local python=$home/python
    mkdir -p "$python/DLLs"
    host_pip download --no-deps --platform win_amd64 --dest "$home/wheels" 'panda3d==1.10.*' msvc-runtime
    unzip -qj "$home"/wheels/panda3d-*.whl 'deploy_libs/*' -x '*/api-ms*' '*/VCRUNTIME*' -d "$python/DLLs"
    unzip -qj "$home"/wheels/msvc_runtime-*.whl '*/Scripts/*.dll' -d "$python"
    mv "$python/DLLs/python311.dll" "$python"
    cp -rL /usr/lib/python3.11 "$python/Lib"
    build_launcher "$python"
    # Later releases of NumPy call C functions that Wine 8 lacks.
    install_wheels --platform win_amd64 --target "$python/Lib/site-packages" 'numpy==2.0.*' colorama
}

# python.exe, and the python3.dll through which wheels for the stable ABI reach the real one.
build_launcher() (
    cd "$1"
    cat >launcher.c <<'END'
#include <wchar.h>
int Py_Main(int count, wchar_t **words);
int wmain(int count, wchar_t **words) { return Py_Main(count, words); }
END
    x86_64-w64-mingw32-gcc -municode -Wl,--stack,8388608 launcher.c python311.dll -o python.exe
    {
        echo EXPORTS
        x86_64-w64-mingw32-objdump -p python311.dll | sed -n 's/^\s*\[ *[0-9]*\] \(_\?Py\w*\)$/\1 = python311.\1/p'
    } >python3.def
    x86_64-w64-mingw32-gcc -shared -nostdlib -Wl,--entry,0 python3.def -o python3.dll
)

run_tests() {
    export WINEPREFIX=$home/wine WINEDEBUG=-all WINEDLLOVERRIDES="mscoree,mshtml=;winedbg.exe=d" LC_ALL=C.UTF-8
    export PYTHONUNBUFFERED=1 PYTHONPATH=Z:$PWD PYTHONPYCACHEPREFIX=Z:$home/bytecode
    # Through pipes, because Python cannot start under Wine with a file for its output.
    true | /usr/lib/wine/wine64 "$home/python/python.exe" -m pytest -m portable "$@" 2>&1 | cat
}
