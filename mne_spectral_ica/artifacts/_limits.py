"""Every number at which a rule changes its mind, with its reason.

All are shares, ratios, counts or times, so they hold in any unit.
"""

# Any rule
RHYTHM = 0.1  # share of power in peaks at 4-30 Hz; above it, a source is the brain's

# Eyes
SLOW = 0.6  # share of the power up to 25 Hz that is below 8 Hz
EYE_MAP = 0.7  # share of an EEG map that the eyes' field explains
EYE_MAP_ALONE = 0.88  # the same, which one brain dipole in a hundred reaches
NEAR_EYES = 0.35  # head radii; the peak's distance from the eyes, less the least one
FRONT = 0.55  # share of a MEG map on the quarter of the sensors nearest the eyes
EOG = 0.5  # correlation with an EOG channel
EOG_ALONE = 0.85  # the same, for a source with no pulses or jumps
EOG_SIZE = 0.8  # of the map's peak; what the brain sends to an EOG is smaller
PULSE_HEIGHT = 4.0  # robust standard deviations; Gaussian waves stay below
PULSE_WIDTH = (0.06, 0.4)  # s at half height; spikes are briefer, slow waves longer
PULSES = 4  # how many more such pulses than other peaks; a wave has both alike
ONE_SIDED = 0.6  # share of large peaks that are pulses of one sign
PLAIN = 3.0  # all channels' power at a plain blink's peak, over its median
TRANSIENT = 0.55  # share of power in the loudest tenth of time; steady waves have 0.35
JUMPS = 2.5  # excess kurtosis of the slope; a wave's is zero
DRIFT_PEAK = 2.25  # Hz; the eyes' drift peaks lower, and delta waves higher
SAME_MAP = 0.95  # correlation of the maps of one artifact's parts in two bands
ONE_SENSOR = 0.8  # share of a map on one sensor; a blink reaches both sides

# Heart
BEAT_INTERVALS = (0.3, 1.7)  # s: 200 to 35 a minute
BEATS = 8  # fewer give no average
BEAT_HEIGHT = 3.5  # robust standard deviations
ON_TIME = 0.65  # share of intervals within a fifth of the usual one
BEAT_LOCKED = 0.5  # share of power that repeats with the beats
ALPHA_BESIDE_BEATS = 0.05  # share of a typical sensor's 8-13 Hz power that would go too

# Muscle
FAST = 0.6  # share of power above 20 Hz
BROAD = 0.45  # share of the fast band that it fills; a rhythm fills less
BURSTS = 3.0  # power of the loudest twentieth of time over the median
RISE = 1.6  # density above 30 Hz over that at 7-20 Hz; the brain's falls
RIM = 25.0  # degrees above the equator, below which the muscles lie
MUSCLE_SIZE = 0.3  # of a typical sensor's fast power; less is not worth a component
MUSCLE_LEVEL = 0.6  # of the 7-20 Hz density there; the brain's fast tail is far lower

# One sensor's noise
NEIGHBOUR = 0.25  # the second largest value of the map, over the largest
SENSORS = 12  # with fewer, the brain too may reach only one
POPS = 6.0  # slow power of the loudest twentieth of time over the median; noise has 4
POPS_SIZE = 1.0  # of a typical sensor's power
STEADY_SIZE = 2.5  # the same for steady noise, in which sound sensors differ twofold

# Mains
SHARP = 4.0  # a peak's height over its flanks
IN_PEAKS = 0.5  # share of power in those peaks

# Reference channels
EXPLAINED = 0.13  # Cohen's medium effect, as in Lee et al. (2022)
EXPLAINED_UNASKED = 0.5  # a little outside noise is in nearly every MEG component
