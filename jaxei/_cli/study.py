"""`jaxei study`."""

from argparse import Namespace
from pathlib import Path

import jax

import jaxei
from jaxei._cli import output


def study(arguments: Namespace) -> None:
    if arguments.distributed:
        jax.distributed.initialize()
        jaxei.enable_compilation_cache()
    design = jaxei.study.Study.from_toml(arguments.file)
    target = arguments.csv and output.check_target(arguments.csv, arguments.file)
    folder = arguments.output or f"{Path(arguments.file).stem}.results"
    results = design.run(folder, replicates=arguments.replicates, memory=arguments.memory)
    if jax.process_index() == 0:
        summary = results.summary()
        if target:
            target.write_text(output.as_csv(summary), encoding="utf-8")
        output.say(output.as_text(summary, index=False))
        output.say(f"The results are in {folder}; open them with jaxei.study.load.")
