"""Another address of `transfer.discretise_apart`."""

from imcblocks.lti.transfer import discretise_apart as discretise_apart
