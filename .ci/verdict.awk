# Reads the output of "go test -v". It prints a line for each package that passed and the
# output of each that failed, and exits with 1 if any test skipped.

/^ *=== (RUN|PAUSE|CONT|NAME) / || /^ *--- PASS: / || /^\? / { next }
/^ *--- SKIP: / { skips = skips $0 "\n"; skipped_here = 1 }
{ output = output $0 "\n" }
/^(ok  |FAIL)\t/ {
	printf "%s", ($1 == "ok" && !skipped_here) ? $0 "\n" : output
	fflush()
	output = ""
	skipped_here = 0
}
END {
	printf "%s", output
	if (skips != "") {
		printf "\nNo test may skip here, but these did:\n%s", skips
		exit 1
	}
}
