"""What each part of the report shows, and how to read it.

A report is passed on without the manual, so it explains its own terms.
"""

READINGS = (
    "The two hemispheres can be related in three different ways, and each has its own line in "
    "the results below."
)
TERMS = {
    "Evoked response": (
        "The average over trials. The side whose peak is earlier responds first. This says nothing "
        "about whether the two sides interact."
    ),
    "Zero-lag correlation": (
        "The correlation between the two sides' ongoing activity at the same instant. Ongoing "
        "activity is what is left of each trial after the evoked response has been subtracted. "
        "This correlation mostly comes from volume conduction (field spread): one source reaches "
        "the sensors of both sides at once."
    ),
    "Lagged coupling": (
        "One side's ongoing activity appears on the other side after a delay, and the earlier side "
        "is said to lead. Volume conduction cannot cause this, but a third source that reaches the "
        "two sides at different times can. Coupling that is also found before the tone does not "
        "depend on the evoked responses."
    ),
}
WARNINGS = "These warnings arose while the data were read and analysed."

VIRTUAL_SENSORS = (
    "Each hemisphere is represented by a virtual sensor: a weighted sum of channels that is "
    "fitted to the evoked response, averaged over all conditions. Every result depends on these "
    "two signals, so check here that they pick up the auditory response, which peaks about 100 ms "
    "after a tone. The signal-to-noise ratio is the height of that peak, divided by the typical "
    "height of the largest peak in noise alone."
)
NAMED_CHANNELS = (
    "Each hemisphere is represented by the channels that were named with --left and --right. "
    "Every result depends on these two signals, so check that they show the auditory response."
)
DIPOLE_TABLE = (
    "Each auditory cortex is modelled as one current dipole. Its moment is its strength, and the "
    "goodness of fit is the share of the measured field that the model explains."
)
DIPOLES = (
    "The two dipoles in head coordinates, from above and from behind. Each dot is a dipole, and "
    "its tail shows the direction of the current. The dots should lie near the grey crosses, which "
    "mark where the auditory cortices usually are."
)
DIPOLE_FIELDS = (
    "The field that was measured at each side's peak, beside the field that the dipoles would "
    "produce. In a good fit, the two look alike."
)
FIELD_MAPS = (
    "The average field at each side's peak, seen from above with the nose up. An auditory response "
    "in MEG is strongest over the temporal lobes; in EEG it is strongest near the top of the head."
)
CHANNEL_AVERAGES = (
    "The average of every channel over trials, with the stimulus at time 0. The evoked response "
    "should stand out clearly from the time before the stimulus. Any shading marks the window in "
    "which its peak was sought."
)
WEIGHTS = (
    "The weight that each channel has in the two virtual sensors. Channels with a weight near zero "
    "contribute little."
)

CONDITIONS = "These figures show all conditions on the same axes, so that they can be compared."
AVERAGES = (
    "The evoked response of each side in each condition. The latencies are measured on these "
    "curves. The shading marks the time window in which the coupling is analysed."
)
MI_CURVES = (
    "Mutual information (MI) says, in bits, how much one side's signal tells about the other's. "
    "Here it is computed after shifting the two signals against each other by each delay. A peak "
    "at a positive delay means that the left side is the earlier. Evoked responses, zero-lag "
    "correlation and lagged coupling all shape this curve, so its peak alone does not show "
    "an interaction. q is the Rényi order, and q = 1 gives the usual (Shannon) MI."
)
LANDSCAPE = (
    "Each row is the MI curve of one frequency band, so the image shows at which frequencies and "
    "delays the two sides are related. Where there is a test, cells that are not significant are "
    "dimmed. In a narrow band the peak repeats every half cycle, so the side stripes are not "
    "further delays."
)

MI_TABLE = (
    "The table gives the peak of each condition's MI curve; at a positive delay, the left side is "
    "the earlier. The p value comes from a permutation test, which pairs left and right trials at "
    "random and is corrected over all delays. The confidence interval of the peak's delay comes "
    "from resampling the trials (the bootstrap)."
)
RESPONSE_FIT = (
    "The first panel shows the two sides' evoked responses, with a dot at each peak and the search "
    "window shaded."
)
LAGGED_FIT = (
    "“Lagged coupling” shows how probable each delay is: one narrow peak means a well-determined "
    "delay, and a grey curve means that no lag was found. “Coherency” shows the correlation of the "
    "two sides at each frequency. Zero-lag correlation changes only its real part, so an imaginary "
    "part shows a lag. The dashed lines are the fitted model, and should follow the curves."
)
MI_TEST = (
    "Where there is a test, the grey chance range reaches from the mean of randomly paired trials "
    "up to the significance threshold, and orange dots mark significant delays. A black bar is the "
    "confidence interval of the peak's delay."
)

GROUP_TABLE = (
    "In this table, positive values mean that the left side is the earlier. The response delay is "
    "the latency of the right side's peak minus that of the left; a subject counts only if both "
    "peaks are clear. The direction of lagged coupling is the probability that the left side is "
    "the earlier minus the probability that the right side is, so it lies between −1 and 1. Both "
    "are tested against zero by a sign-flip test, which reverses the signs of randomly chosen "
    "subjects, and p is corrected over the conditions. Where the direction is significant, the "
    "table also gives the delay that best fits all subjects together."
)
GROUP_RESPONSES = (
    "Each subject's response delay in each condition, with its confidence interval. To the right "
    "of zero, the left side responds first."
)
GROUP_DIRECTIONS = (
    "Each subject's direction of lagged coupling, and the group's mean with its confidence "
    "interval. If there is a lag at all, the left side is probably the earlier near 1, and the "
    "right side near −1. Near 0 the data do not tell. A subject's own result names a leading side "
    "only under a stricter rule, which also needs a significant lag."
)
NO_GROUP_DIRECTION = (
    "This does not show that there is no coupling. In simulations, finding it reliably took 16 "
    "subjects with 120 trials each, dipole sensors, and a --window that covered the full epoch."
)
GROUP_MI = (
    "Mutual information (MI) says how much one side's signal tells about the other's. The excess "
    "MI is what remains after subtracting the MI of randomly paired trials. The curves are the "
    "single subjects and their mean. Delays that are marked as significant belong to a cluster in "
    "a cluster-based permutation test, which does not say where the effect begins or ends."
)
SUBJECTS = (
    "Each subject was analysed alone. Open “Details” to see a subject's results, cautions and "
    "figures."
)

LIMITS = "Keep these points in mind when you interpret or report the results."
METHODS = "This paragraph describes the analysis, and can be adapted for a paper."
COMMAND = (
    "Run this command in the same folder to make the report again. It states the settings and the "
    "random seed, so the same version of megmi gives the same numbers."
)
