# A confirmed track.

uint8 SEEN=0
uint8 LOST=1  # It has not been detected of late, and may be anywhere that its covariance allows.
uint8 GONE=2  # Views that should have shown it did not. The track has ended.
uint8 FORGOTTEN=3  # It was lost for so long that nothing is known of it. This does not say that it has left.

Target estimate  # Its id, and its place and velocity at the array's stamp.
uint8 state
builtin_interfaces/Time began
builtin_interfaces/Time last_seen
string[] seen_by  # The sensors that have detected it of late.
float64 still_for  # Seconds for which it had been in one place when it was last seen.
bool is_intruder  # Whether a patrol counts it.
string alarm  # Under follow: the site at which it raised an alarm, if it did.
string target_id  # The target that it is taken for, if any.
string[] former_ids  # Of later tracks that turned out to be this one.
