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

CORE = "fastpair/_core"
SANITIZE = os.environ.get("FASTPAIR_SANITIZE") == "1"
BUILD = "build/sanitize" if SANITIZE else "build/release"  # they share no generated file

# These come after the user's CFLAGS, and so undo -ffast-math and its parts. Exact sums need every
# operation as it is written. Without contraction into fused multiply-adds, every CPU rounds alike.
IEEE = ["-fno-fast-math", "-fno-unsafe-math-optimizations", "-fno-finite-math-only"]
COMPILE = ["-g0", *IEEE, "-ffp-contract=off", "-fno-math-errno"]
COMPILE += ["-Wno-misleading-indentation"]  # that check takes gcc a tenth of its time on Cython's C
LINK = ["-O2", *IEEE]  # or the library would flush subnormals to 0 in the whole process
if SANITIZE:
    LINK += ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    COMPILE += ["-g", "-fno-wrapv", "-fno-omit-frame-pointer", *LINK[-2:]]

# Most of the build goes on optimizing, so only what has hot loops gets much.
# Files are compiled in this order, the longest first.
OPTIMIZE = {
    "engine": ["-O1"],
    "avx512": ["-O3"],
    "avx2": ["-O3", "-falign-loops=32"],  # or short loops swing by a tenth with where they land
    "portable": ["-O3"],
    "sets": ["-O3"],
    "crossings": ["-O1"],
    "regression": ["-O1"],
    "tally": ["-O1"],
    "cython_api": ["-O1"],
    "linalg": ["-O3"],
    "cpu": ["-O1"],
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
    """Compiles all files side by side, each with its own flags. setuptools only links them."""

    cython_lock = Lock()  # Cython is not thread-safe

    @property
    def with_msvc(self) -> bool:
        return bool(self.compiler.compiler_type == "msvc")

    def build_extensions(self) -> None:
        if self.with_msvc:
            use_clang_cl(self.compiler)
        files = [Path(source) for module in self.extensions for source in module.sources]
        files.sort(key=lambda path: list(OPTIMIZE).index(path.stem))
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            objects = dict(zip(files, pool.map(self.compile_file, files), strict=True))
        for module in self.extensions:
            module.extra_objects = [objects[Path(source)] for source in module.sources]
            module.extra_link_args = [] if self.with_msvc else LINK
            module.sources = []
        self.force = True  # without sources, a module would seem up to date
        super().build_extensions()

    def compile_file(self, path: Path) -> str:
        source = self.translate(path) if path.suffix == ".pyx" else path.as_posix()
        flags = [*(["-O1"] if SANITIZE else OPTIMIZE[path.stem]), *COMPILE]
        if self.with_msvc:
            is_x86 = platform.machine().lower() in ("amd64", "x86_64")
            flags = [f"/clang:{x}" for x in flags + CLANG_CL.get(path.stem, []) * is_x86]
        (built,) = self.compiler.compile(
            [source], self.build_temp, include_dirs=[CORE], debug=self.debug, extra_postargs=flags
        )
        return str(built)

    def translate(self, path: Path) -> str:
        """Just before the C is compiled, so that no other file waits for Cython."""
        with self.cython_lock:
            (module,) = cythonize(
                [extension(path)], build_dir=BUILD, compiler_directives=DIRECTIVES
            )
        return str(module.sources[0])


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
    in_c = [f"{CORE}/{name}.c" for name in C_FILES.get(path.stem, [])]
    return Extension(
        ".".join(path.with_suffix("").parts),
        [path.as_posix(), *in_c],
        include_dirs=[CORE],
        depends=sorted(glob(f"{CORE}/*.h")),
    )


gc.disable()  # Cython makes many objects and few cycles: collecting takes a fifth of its time
setup(
    ext_modules=[extension(path) for path in sorted(Path("fastpair").rglob("*.pyx"))],
    cmdclass={"build_ext": BuildExtensions},
    options={"build": {"build_base": BUILD}},
)
gc.freeze()  # or Python would go through them all as it exits
