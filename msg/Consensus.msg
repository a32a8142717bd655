# What a node tells its linked neighbours, under every filter. Flat, because a round of consensus
# costs little more than the conversion of this message. docs/faults.md gives each kind's `values`.

uint8 HELLO=0        # The sender has started and has not yet heard every neighbour.
uint8 ALIVE=1        # The sender is running, and has nothing else to say.
uint8 COUNT=2        # A scan's opening rounds: its time, its most points, and the prior.
uint8 INFORMATION=3  # A consensus round: information matrices and vectors.
uint8 PASS=4         # The sender took no part in this round, so do not wait for it.
uint8 SUMMARIES=5    # `joint`: the cluster summaries of one or more scans.
uint8 TRACKS=6       # `joint`: the sender's tracks, for repair and handover.
uint8 REQUEST=7      # `joint`: the sender lacks the scans of `missing`, or, with none, tracks.

uint8 kind
string sender
uint64 settings      # A digest of the settings that neighbours must share.
uint32 epoch         # How often the scans' time has jumped back, as in a looped bag.
float64 sent         # The sender's host clock, in seconds.
float64 time         # The scan's stamp, in seconds.
uint64 scan          # The paper's filters: the scan's number,
uint32 step          # and the round within it.
float64[] values

# A sensor's number is its place among the network's sensor names, sorted.
uint32[] missing     # The sensors whose data the sender is waiting for.
uint32[] ahead       # The neighbours whose clocks the sender has found to be ahead of its own.

bool resent          # Sent again because a neighbour asked for it.
