"""A small table of each kind, and a call of every planning command that reads them."""

import shlex

TABLES = {
    "lives": "time,event,entry\n412,1,0\n608,1,0\n745,1,100\n851,1,0\n930,1,0\n1040,1,250\n"
    "1120.5,1,0\n1250,1,0\n500,0,0\n900,0,300\n",
    "repairs": "unit,time,event\n"
    + "".join(
        f"{unit},{age + 10 * n},1\n" for n, unit in enumerate("abc") for age in (500, 700, 850, 950)
    )
    + "a,1000,0\nb,1000,0\nc,1100,0\n",
    "parts": "name,life,price\nseal,weibull 2 113.137,2\nbearing,weibull 2 141.421,2.3\n",
    "types": "name,life,spares\npump,1.442695,0\nvalve,1.957615,0\nmotor,4.481420,0\n",
    "checks": "subsystem,check,duration,sound\npump,full,60,0.999\npump,none,0,0.95\n"
    "valve,full,30,0.995\nvalve,functional,10,0.98\nvalve,none,0,0.9\n",
    "tests": "test,duration,bearing,seal,motor\nlisten,2,0.9,0.1,0.3\nleak,5,0.05,0.95,0.05\n"
    "megger,20,0.02,0.02,0.98\n",
    "stops": "name,interval,idle,a,b\nidle,,0,1,2\na,4,1,9,0.5\nb,3,2,0.5,9\n",
    "members": "name,life,age,working\na,weibull 2 1000,600,yes\nb,weibull 2 1000,600,yes\n"
    "c,weibull 2 1000,600,no\n",
    "items": "name,rate,duration,overlap,unavailability\n"
    "mill,0.02,3,0,0.01\nkiln,0.01,8,0.6,0.02\n",
    "jobs": "name,duration,cost_rate\ngearbox,8,100\nbelt,1,50\npump,2.5,300\n",
    "kinds": "name,rate,duration\nquick,0.63,0.5\nlong,0.07,5.5\n",
    "steps": "name,kind,right,units,passes_good,rejects_bad\nfirst pumps,work,0.85,2,,\n"
    "second pumps,work,0.85,2,,\ndiagnose,repair,0.94,,0.772,0.227\nconnect,work,0.997,,,\n"
    "look over,redo,,,,\n",
    "operations": "name,count,right,errors,done\ntype,20,0.995,,\nread,2,,3,200\ndecision,1,,,\n",
}

# The command; then a key of its JSON, and the value that it should have.
CALLS = [
    ("wear lives.csv", "wears_out", True),
    ("wear repairs.csv --repaired", "mean_failures", 4),
    ("replace --life 'weibull 2.5 1000' --preventive-cost 100 --failure-cost 1000", "age", 354.6),
    ("replace lives.csv --preventive-cost 100 --failure-cost 1000", "distribution", "weibull"),
    (
        "replace --life 'linear 0.001 0.0005' --planned-downtime 4 --failure-downtime 12"
        " --mission 5",
        "age",
        34.95,
    ),
    ("replace --life 'linear 0.001 1e-5' --overhaul-time 2 --repair-time 4", "age", 316.23),
    ("replace repairs.csv --repaired --overhaul-time 8 --repair-time 4", "applies", True),
    (
        "replace --together parts.csv --period 6 --downtime-cost 1.5 --joint-saving 0.1",
        "cost_per_period",
        0.5777,
    ),
    (
        "replace --together parts.csv --period 6 --downtime-cost 1.5 --set-saving bearing+seal=0.1",
        "cost_per_period",
        0.5777,
    ),
    (
        "spares --life 'linear 2e-6 2e-6' --age 340 --period 17280 --planned-downtime 1"
        " --failure-downtime 10",
        "spares",
        55,
    ),
    ("spares --life 100 --period 100 --positions 3", "spares", 7),
    ("spares --swap types.csv --machines 3 --period 1", "mean_working", 1.1166),
    ("inspect every --life 150 --service-time 0.5", "interval", 12.083),
    (
        "inspect every --life 100 --cold-spares 1 --service-time 0.3 --service-time 0.5"
        " --service-time 0.9",
        "interval",
        21.72,
    ),
    (
        "inspect times --period 24 --check-cost 0.5 --loss-rate 1 --detection 0.8",
        "worst_loss",
        5.667,
    ),
    (
        "inspect times --period 8760 --check-cost 10 --loss-rate 1 --failed-share 0.12"
        " --by-age 1752",
        "worst_loss",
        423.29,
    ),
    (
        "inspect times --period 100 --check-cost 0.8 --loss-rate 1 --failed-share 0.3028 --renew",
        "worst_loss",
        0.0999,
    ),
    ("checks choose checks.csv --budget 70", "checks", {"pump": "full", "valve": "functional"}),
    ("checks diagnose tests.csv --prior bearing=5", "next_test", "listen"),
    ("checks diagnose tests.csv --result leak=positive --result listen=negative", "fault", "seal"),
    ("checks route stops.csv", "applies", True),
    (
        "group service members.csv --structure '2of(a, b, c)' --interval 100 --service-cost 1"
        " --failure-cost 10",
        "risk",
        0.22895,
    ),
    (
        "group threshold --life 1000 --units 3 --interval 100 --planned-downtime 2"
        " --failure-downtime 24",
        "availability",
        0.995691,
    ),
    ("group chain items.csv", "technical_utilisation", 0.848),
    ("crews reserve --crews 5 --quick-rate 0.5 --quick-time 1 --long-time 10", "reserve", 2),
    ("crews order jobs.csv", "order", ["pump", "belt", "gearbox"]),
    ("crews queue kinds.csv", "mean_turnaround", 3.05),
    ("crews queue kinds.csv --machines 3 --interruptible", "rule", "shortest first"),
    ("crews split --job-rate 1 --total-rate 1", "first_rate", 0.5858),
    ("people procedure steps.csv", "possibility", 0.949057),
    ("people task operations.csv", "success", 0.995**20 * 0.985**2 * 0.958),
    ("people alarms --alarm-rate 0.3 --handling-time 1 --may-wait 2", "right", 0.973656),
]


def write_tables(folder):
    for name, text in TABLES.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")


def plan_arguments(call):
    return ["plan", *shlex.split(call)]
