"""What `--help` shows before any command is named. It fits one screen."""

OVERVIEW = """\
usage: parallel-splp [COMMAND] [INSTANCE] [OPTIONS]     Which sites should open?

commands (each has its own --help; without one, solve is meant):
  solve     find the best plan         inspect   see how the input is read
  sweep     compare counts or costs    check     verify a plan and its proof
  report    make a page with a map     convert   save the input as a binary file
  generate  make an instance           benchmark, compile

common options of solve (--help-all lists every one):
  --sites FILE --customers FILE   lists with coordinates, or add --costs FILE
  --open-count N                  open exactly this many sites
  --max-distance D                serve nobody from farther than this, as in 5km
  --capacitated                   keep to the sites' capacities
  --objective WORD                cost, coverage, fewest-sites, longest-distance
  --prove                         search until the plan is proved optimal
  --time-limit SECONDS --seed N   stop after this time; make the run repeatable
  --report FILE.html              a page with the answer and its map
  --assignments FILE.xlsx         who is served by which site

examples:
  parallel-splp --sites depots.csv --customers shops.csv --report plan.html
  parallel-splp sweep --sites depots.csv --customers shops.csv --open-count 1..8
  mpirun -n 8 python -m parallel_splp ga250a-1.txt --prove --seed 1"""
