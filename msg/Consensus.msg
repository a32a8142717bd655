# What a node tells its linked neighbours, under every filter. docs/faults.md gives each kind's
# `values`. The fields are fixed for good: a later release adds kinds, or raises `version`.
# There is no header: the frame is among the shared settings, and a stamp must reach every node as
# the very number that the filter used.

uint8 HELLO=0        # The sender has started, and has not yet heard the neighbours in `missing`.
uint8 ALIVE=1        # The sender is running, and has nothing else to say.
uint8 COUNT=2        # One-object filters: a round that opens a scan, with its most points.
uint8 INFORMATION=3  # One-object filters: a consensus round, with information matrices and vectors.
uint8 PASS=4         # One-object filters: the sender takes no part in the scan from this round on.
uint8 SUMMARIES=5    # `joint`: the cluster summaries of one or more scans.
uint8 TRACKS=6       # `joint`: the sender's tracks, for repair and handover.
uint8 REQUEST=7      # `joint`: the sender lacks the scans of `missing` that come after `time`.
uint8 ALIGNMENT=8    # `joint`: how far some sensors have been aligned, and their corrections.
uint8 DESCRIPTION=9  # What the sender's neighbours need to know of it, as a request or an answer.

uint16 version       # Of the protocol, which says what `values` mean.
uint8 kind
string sender        # The sensor's name in the network file.
uint64 settings      # A hash of the settings on which the neighbours' filters must agree.
uint32 epoch         # How often the scans' time has jumped back, as in a looped bag.
float64 sent         # The sender's host clock, in seconds.
float64 time         # The scan's stamp, in seconds. Of several scans, the latest.
uint64 scan          # One-object filters: the scan's number.
uint32 step          # One-object filters: the round within that scan.
float64[] values

# A sensor's id is the CRC-32 of its name. Before version 3 it was its place among the sorted names.
uint32[] missing     # The sensors whose data the sender is waiting for.
uint32[] ahead       # The neighbours whose clocks the sender has found to be ahead of its own.

bool resent          # Whether the sender has sent the same content before.
