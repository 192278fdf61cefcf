"""MATPOWER's names for columns, numbered from 1, in the order that its idx functions give them."""


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: column for column, name in enumerate(names.split(), first)}


INDEX_FUNCTIONS = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
    | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}
CONSTANTS = {name: value for group in INDEX_FUNCTIONS.values() for name, value in group.items()}
DCLINE_STATUS = 3  # Its column in dcline. The two ends are in the first two, as in branch.
_IF_ON = ", once that extension is turned on"
# The fields that change MATPOWER's optimum and not ours, with what each does there.
UNFOLLOWED = {
    "A": "adds it as constraints",
    "N": "adds it as costs",
    "userfcn": "calls it to change the problem",
    "user_constraints": "adds it as constraints of an AC optimal power flow",
    "reserves": "holds these reserves" + _IF_ON,
    "if": "limits the flows on these interfaces" + _IF_ON,
    "softlims": "lets limits be broken at these prices" + _IF_ON,
    "dclinecost": "charges it for transfers on DC lines" + _IF_ON,
}
_READ = {
    "bus": ("BUS_I", "BUS_TYPE", "PD", "GS"),
    "gen": ("GEN_BUS", "GEN_STATUS", "PMAX", "PMIN"),
    "branch": ("F_BUS", "T_BUS", "BR_STATUS"),
}


def is_read(table: str, column: int) -> bool:
    """Whether a column may bear on the case."""
    if table == "gencost":
        return column not in (CONSTANTS["STARTUP"], CONSTANTS["SHUTDOWN"])
    if table not in _READ:
        return True
    return column in [CONSTANTS[name] for name in _READ[table]]
