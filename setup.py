"""Build the extensions. All else is in pyproject.toml."""

import gc
import os
import platform
import shutil
from concurrent.futures import ThreadPoolExecutor
from glob import glob
from pathlib import Path
from threading import Lock
from typing import Any

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SANITIZE = os.environ.get("FASTPAIR_SANITIZE") == "1"
BUILD = "build/sanitize" if SANITIZE else "build/release"  # they share no generated file

# These come after the user's CFLAGS, and so undo -ffast-math and its parts. Exact sums need every
# operation as it is written. Without contraction into fused multiply-adds, every CPU rounds alike.
IEEE = ["-fno-fast-math", "-fno-unsafe-math-optimizations", "-fno-finite-math-only"]
COMPILE = ["-g0", *IEEE, "-ffp-contract=off", "-fno-math-errno"]
LINK = ["-O2", *IEEE]  # or the library would flush subnormals to 0 in the whole process
if SANITIZE:
    LINK += ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    COMPILE += ["-g", "-fno-wrapv", "-fno-omit-frame-pointer", *LINK[-2:]]

# Most of the build goes on optimizing, so only what has hot loops gets much. The kernels get -O3.
# Modules are built in this order, the longest first.
MODULES = {
    "engine": "-O1",
    "regression": "-O1",
    "sets": "-O3",
    "crossings": "-O2",
    "tally": "-O1",
    "cython_api": "-O1",
}
C_FILES = {"engine": ["avx512", "avx2", "portable", "cpu"], "regression": ["linalg"]}
# In clang-cl, a header declares these instructions only if the whole file may use them.
CLANG_CL = {"avx2": ["-mavx2", "-mfma"], "avx512": ["-mavx512f", "-mavx512dq"]}

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
    "binding": False,
}


class BuildExtensions(build_ext):  # type: ignore[misc]
    """Compiles all sources side by side, each with its own flags."""

    cython_lock = Lock()  # Cython is not thread-safe

    def build_extensions(self) -> None:
        compiler = self.compiler
        with_msvc = compiler.compiler_type == "msvc"
        if with_msvc:
            use_clang_cl(compiler)
        compile_sources = compiler.compile

        def compile_one(source: str, options: dict[str, Any]) -> str:
            name = Path(source).stem
            flags = ["-O1" if SANITIZE else MODULES.get(name, "-O3"), *COMPILE]
            if with_msvc:
                is_x86 = platform.machine().lower() in ("amd64", "x86_64")
                flags = [f"/clang:{x}" for x in flags + CLANG_CL.get(name, []) * is_x86]
            (built,) = compile_sources([source], **{**options, "extra_postargs": flags})
            return str(built)

        with ThreadPoolExecutor(os.cpu_count()) as pool:

            def compile_all(sources: list[str], **options: Any) -> list[str]:
                return list(pool.map(lambda source: compile_one(source, options), sources))

            compiler.compile = compile_all
            for extension in self.extensions:
                extension.extra_link_args = [] if with_msvc else LINK
            self.parallel = len(self.extensions)
            super().build_extensions()

    def build_extension(self, extension: Extension) -> None:
        """Cython runs only now, so that the compiler works on a module while it does the next."""
        with self.cython_lock:
            (translated,) = cythonize([extension], build_dir=BUILD, compiler_directives=DIRECTIVES)
        extension.sources, extension.depends = translated.sources, translated.depends
        super().build_extension(extension)


def use_clang_cl(compiler: Any) -> None:
    """MSVC has no vector extensions. clang-cl takes its flags, and links with it."""
    compiler.initialize()
    in_studio = [x / "Llvm/x64/bin/clang-cl.exe" for x in Path(compiler.cc).parents]
    clang = shutil.which("clang-cl") or next((str(x) for x in in_studio if x.exists()), None)
    if clang is None:
        raise SystemExit(
            "fastpair needs clang: add 'C++ Clang Compiler for Windows' in the Visual Studio "
            "Installer."
        )
    compiler.cc = clang
    compiler.compile_options = [x for x in compiler.compile_options if x != "/GL"]


def extension(path: Path) -> Extension:
    in_c = [f"fastpair/_core/{name}.c" for name in C_FILES.get(path.stem, [])]
    return Extension(
        ".".join(path.with_suffix("").parts),
        [path.as_posix(), *in_c],
        include_dirs=["fastpair/_core"],
        depends=sorted(glob("fastpair/_core/*.h")),
    )


gc.disable()  # Cython makes many objects and few cycles: collecting takes a fifth of its time
modules = [extension(path) for path in sorted(Path("fastpair").rglob("*.pyx"))]
modules.sort(key=lambda module: list(MODULES).index(module.name.rpartition(".")[2]))
setup(
    ext_modules=modules,
    cmdclass={"build_ext": BuildExtensions},
    options={"build": {"build_base": BUILD}},
)
