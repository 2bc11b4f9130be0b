"""Another address of `transfer.adopted`."""

from imcblocks.lti.transfer import adopted as adopted
