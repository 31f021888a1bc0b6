"""`lassocv-fast setup-r`."""

from argparse import Namespace

from r_bridge.install import set_up

from . import say


def run(arguments: Namespace) -> None:
    say("installing what is missing; an R package can take some minutes")
    print(set_up(arguments.r_package))
