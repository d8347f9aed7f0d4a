# Turns measurements, sorted by load, server and CPU, into a Markdown table.
# Fields: server kind rate µs/call MB lost retransmitted achieved. In each load
# ecallctl comes first, so that the other rows can give its ratio to them.
function row() {
	median = (cpu[int((n + 1) / 2)] + cpu[int(n / 2) + 1]) / 2
	if (server == "ecallctl") ours = median
	ratio = server == "ecallctl" || !ours ? "" : sprintf("%.2f", ours / median)
	printf "| %s | %.1f (%.1f-%.1f) | %s | %d | %d | %d | %d |\n", name, median, cpu[1], cpu[n], ratio, mb, slowest, lost, again
	n = mb = lost = again = 0
}
BEGIN {
	print "| Call | Offered/s | Server | CPU µs/call | ecallctl ÷ this | MB | Achieved/s | Lost | Retransmitted |"
	print "|---|---|---|---|---|---|---|---|---|"
}
{
	this = $2 " | " $3 " | " $1
	if (n && this != name) row()
	name = this
	server = $1
	cpu[++n] = $4
	if ($5 > mb) mb = $5
	if (n == 1 || $8 < slowest) slowest = $8
	lost += $6
	again += $7
	if ($1 == "ecallctl" && $6 > 0) failed = 1
}
END {
	row()
	exit failed
}
