"""Small CommonRoad scenes: a straight street, cars at constant speeds, and a goal."""

from made_maps import commonroad, street


def box(x, y, length=6.0, width=2.0):
    return (
        f"<position><rectangle><length>{length}</length><width>{width}</width><orientation>0</orientation>"
        f"<center><x>{x}</x><y>{y}</y></center></rectangle></position>"
    )


def interval(name, start, end):
    return f"<{name}><intervalStart>{start}</intervalStart><intervalEnd>{end}</intervalEnd></{name}>"


def mover(number, x, y, speed, *, kind="car", first=0, steps=60, shape=None, stops_at=None):
    """From step `stops_at` on, it stands."""

    def state(step):
        driven = min(step, stops_at or step) - first
        values = {"orientation": 0.0, "time": step, "velocity": speed * (step <= (stops_at or step))}
        place = f"<position><point><x>{x + speed * driven / 10}</x><y>{y}</y></point></position>"
        return place + "".join(f"<{name}><exact>{value}</exact></{name}>" for name, value in values.items())

    shape = shape or "<rectangle><length>4.5</length><width>1.8</width></rectangle>"
    states = "".join(f"<state>{state(step)}</state>" for step in range(first + 1, steps + 1))
    return (
        f'<dynamicObstacle id="{number}"><type>{kind}</type><shape>{shape}</shape>'
        f"<initialState>{state(first)}</initialState><trajectory>{states}</trajectory></dynamicObstacle>"
    )


def write_scene(path, *, goal="", steps=(30, 35), movers=(), lanes=2, start=(20.0, 0.0, 0.0)):
    """The ego starts at 5 m/s. `goal` is the XML of all but the goal's time."""
    text = commonroad(street(["##"] * lanes), start=start)
    text = text.replace(interval("time", 0, 100), goal + interval("time", *steps))
    path.write_text(text.replace("<planningProblem", "".join(movers) + "<planningProblem"), encoding="utf-8")
    return path
