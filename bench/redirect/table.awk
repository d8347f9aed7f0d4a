# Turns measurements, sorted by load, server and CPU, into a Markdown table.
# Fields: server kind rate µs/call MB lost retransmitted achieved.
function row() {
	median = (cpu[int((n + 1) / 2)] + cpu[int(n / 2) + 1]) / 2
	printf "| %s | %.1f (%.1f-%.1f) | %d | %d | %d | %d |\n", name, median, cpu[1], cpu[n], mb, slowest, lost, again
	n = mb = lost = again = 0
}
BEGIN {
	print "| Call | Offered/s | Server | CPU µs/call | MB | Achieved/s | Lost | Retransmitted |"
	print "|---|---|---|---|---|---|---|---|"
}
{
	this = $2 " | " $3 " | " $1
	if (n && this != name) row()
	name = this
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
