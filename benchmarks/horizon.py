"""What looking ahead saves on ieee14-battery, and what it costs.

python benchmarks/horizon.py
"""

import time

import etdgt

if __name__ == "__main__":
    print("| Horizon | Total cost | Rounds per interval | CPU s |\n|--:|--:|--:|--:|")
    for horizon in 1, 6, 24:
        began = time.process_time()
        result = etdgt.simulate("ieee14-battery", horizon=horizon)
        seconds = time.process_time() - began
        assert result.verified, result.message
        rounds = result.rounds / len(result.intervals)
        print(f"| {horizon} | {result.total_cost:,.1f} | {rounds:.0f} | {seconds:.1f} |")
