# Loaded with every run, on a cluster too, so it holds nothing about where jobs run.
scheduler: greedy # the default scheduler spends longer on a short job than the job does
rerun-incomplete: true
keep-going: true
show-failed-logs: true
