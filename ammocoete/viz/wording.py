"""Plain explanations, shared by the report and the app."""

MEANINGS = {
    "WUA": "Weighted usable area: the bed, counted by how much larvae like each substrate.",
    "PAU": "Predicted area used: the area that they would fill if all were as crowded as in the fullest segment.",
    "HSI": "Habitat suitability index: PAU over WUA, averaged over three sizes. 1 means even use.",
    "HSI p95": "The same, judged against the density under which 95% of WUA lies, not the very highest.",
    "Larvae": "Larvae of age 1 and over.",
    "Transformers": "Larvae that left for the lake that year, to feed on fish.",
}

LIMITS = (
    "These are model predictions, not counts. The rates are those of Ferreri (1990) unless changed, "
    "and were not fitted to these streams.",
    "A predicted bed is rough. The shear method gives one reach's grain size to about a factor of ten, "
    "and the untuned thesis method does worse than a constant.",
    "The hatch is an assumption, from discharge unless it was given. Where it is put can change how streams rank.",
    "HSI turns on the one most crowded segment, so it differs between engines and seeds. Read HSI p95 beside it.",
    "The thesis rules depend on where a stream is cut into segments. The network rules do not, "
    "but their drift distance is an assumption.",
    "The thesis's growth is much faster than field records, so larvae transform too young.",
)

FIELD_LIMITS = (
    "These are predictions, not counts. The rates were measured in other streams, and some are assumptions.",
    "Unless a survey was given, nothing here knows whether sea lampreys spawn in this stream at all. "
    "Temperature, chemistry and floods are left out.",
    "A predicted bed is rough. Transects of Type 1 and Type 2 habitat are much better.",
    "Spawners reach all that no barrier cuts off. A dam that was not given is not there.",
)

FORECAST_MEANINGS = {
    "Larvae": MEANINGS["Larvae"],
    "Transformers": MEANINGS["Transformers"],
    "Year": "Years since a treatment in year 0. The first transformers are its survivors.",
    "Due": "The first year in which 1 in 100 of the first year class after a treatment would transform.",
    "Band": "Nine of ten draws fall inside it. Medians do not add up, so parts fall short of their whole.",
}

_INF = "An upper limit of inf means that the records set none."
# By command: its report's heading, and what it did.
COMMANDS = {
    "survey removal": (
        "Larvae by removal",
        "Each site was fished several times over, and the fall in the catch shows how many were there. "
        f"That assumes that every pass was as effective as the last. SE is the standard error. {_INF}",
    ),
    "survey recapture": (
        "Lampreys by mark and recapture",
        "The share of marked animals in a later catch shows how many there are in all. That assumes "
        f"that they mixed with the rest, and were as easy to catch. SE is the standard error. {_INF}",
    ),
    "survey efficiency": (
        "Electrofishing catchability",
        "Catchability is the chance that one pass catches a larva. Its log odds are modelled from the "
        "larva's length and the plot's density, depth and conductivity (Steeves 2002).",
    ),
    "survey profile": (
        "Larvae from habitat profiles",
        "Width and habitat are fitted along each stream, and multiplied by a model of density (Fluri "
        "and Beamish 1991). That total runs low on patchy ground, so prefer the corrected one if it is there.",
    ),
    "survey allocate": (
        "Sampling effort",
        "Sites go to each habitat in proportion to its share of the area and to the standard deviation "
        "(SD) of its density, and against the square root of a site's cost.",
    ),
    "survey estr": (
        "Larvae, transformers and the treatment ranking",
        "By the Empiric Stream Ranking system (ESTR; Steeves 2002). Larvae are the mean density in the "
        "plots times the area of habitat. By site takes each site's density times its own habitat instead. "
        "Transformers are the larvae that will metamorphose and leave for the lake next year.",
    ),
    "survey area": (
        "Larvae by area",
        "A stratum is a part of the bed that was sampled on its own. Its larvae are its area times the "
        f"mean density of its samples. SE is the standard error. {_INF}",
    ),
    "survey simulate": (
        "A survey design, tried on a simulated stream",
        "Bias is the mean error, and CV the scatter, as shares of the truth. Coverage is how often the "
        "95% interval held the truth.",
    ),
    "adults run-size": (
        "Spawning runs",
        "Lampreys were marked at a trap and released below it. The share that came back shows the trap's "
        "efficiency, and so the run. CV is the standard error as a percentage of the run.",
    ),
    "adults lakewide": (
        "Lake-wide spawners",
        "Each stream's run is from mark and recapture, or else its trap catch, or else a regression on "
        "drainage area (Mullett et al. 2003). The table has each lake's latest year.",
    ),
    "adults index": (
        "The Adult Index",
        "The sum of the runs in each lake's index streams, with missing runs filled from the stream's "
        "and the year's effects (Adams et al. 2021). The table has each lake's latest year.",
    ),
    "adults status": (
        "Each lake against its target",
        "Status holds the mean Adult Index of the last three years against the lake's target.",
    ),
    "lake": (
        "A lake's adults under a budget for control",
        "Each stream's larvae follow the field biology. Transformers feed in the lake, and the survivors "
        "return as adults, share themselves among the streams, and spawn. Each year a policy spends the "
        "budget on lampricide. Nothing limits the lampreys in the lake, and none come from elsewhere.",
    ),
    "flow": (
        "Habitat across flows",
        "Weighted usable area (WUA) is each wet cell's area times its suitabilities for depth, velocity "
        "and bed. A larva stays in its burrow for years, so its lasting habitat counts each cell at its "
        "worst flow. What dries is counted at its best flow. The bed is taken not to move.",
    ),
    "calibrate": (
        "The model, fitted to observations",
        "Other values may fit as well and predict otherwise, so use ammocoete forecast --observations to "
        "see what the observations leave in doubt.",
    ),
}
