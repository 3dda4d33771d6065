"""Protocols that build the schedules of TSCH."""

from protocols.scheduling.orchestra import Orchestra, SenderOrchestra

__all__ = ["Orchestra", "SenderOrchestra"]
