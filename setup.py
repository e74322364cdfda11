"""Build the extensions. All else is in pyproject.toml."""

import os
from glob import glob

from Cython.Build import cythonize
from setuptools import Extension, setup

SANITIZE = os.environ.get("FASTPAIR_SANITIZE") == "1"

# Without contraction into fused multiply-adds, every CPU rounds alike.
compile_flags = ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno"]
link_flags = []
if SANITIZE:
    link_flags = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    compile_flags += ["-O1", "-g", "-fno-wrapv", "-fno-omit-frame-pointer", *link_flags]


def extension(path: str) -> Extension:
    kernels = sorted(glob("fastpair/_core/*.c")) if path.endswith("engine.pyx") else []
    return Extension(
        path.removesuffix(".pyx").replace("/", "."),
        [path, *kernels],
        include_dirs=["fastpair/_core"],
        depends=sorted(glob("fastpair/_core/*.h")),
        extra_compile_args=compile_flags,
        extra_link_args=link_flags,
    )


# The two kinds of build share no generated file.
build = "build/sanitize" if SANITIZE else "build/release"
setup(
    ext_modules=cythonize(
        [extension(path) for path in sorted(glob("fastpair/**/*.pyx", recursive=True))],
        build_dir=build,
        compiler_directives={
            "language_level": 3,
            "boundscheck": SANITIZE,
            "initializedcheck": SANITIZE,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={"build": {"build_base": build}, "build_ext": {"parallel": os.cpu_count()}},
)
