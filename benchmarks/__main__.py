"""Every speed benchmark, in one run. Leave the machine otherwise idle."""

from benchmarks import (
    counters,
    forecasts,
    glasses,
    limits,
    networks,
    peers,
    proven,
    scale,
    speed,
    states,
    tables,
    updates,
)

data = speed.data_folder()
updates.main()
speed.main(data)
glasses.main()
states.main(data)
scale.main()
networks.main(data)
limits.main(data)
tables.main()
forecasts.main(data)
proven.main()
counters.main()
peers.main()
