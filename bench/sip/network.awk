# Invents an LTE network (test PLMN 001-01) of so many cells in 400 regions, and
# writes it below dir as a plan, as Kamailio's tables, and as calls for SIPp.
# With psap set, every PSAP is a user at that address.
function tac(i) { return 1 + int(i / 200) }
function identity(i) { return sprintf("00101%04X%07X", tac(i), i) }
function region(i) { return i < cells ? "r" int(i * regions / cells) : "national" }

function write_cells(plan, table,    i) {
	print "rat,mcc,mnc,area,cell,region" >plan
	print "key_name(string) key_type(int) value_type(int) key_value(string) expires(int)" >table
	for (i = 0; i < cells; i++) {
		printf "eutran,001,01,%d,%d,%s\n", tac(i), i, region(i) >plan
		printf "%s:0:0:%s:0\n", identity(i), region(i) >table
	}
}

function write_psaps(file, name, serves,    k) {
	for (k = 1; k <= kinds; k++)
		printf "%s-%s,%s,%s,1,sip:%s,%s\n", name, desk[k], serves, class[k],
			(psap ? desk[k] "." name "@" psap : desk[k] "@" name ".example"),
			(class[k] == "emergency" ? "none,no" : "pull,yes") >file
}

# Each call names its URN, its cell, and the PSAP that has to come first, in both
# forms. One in a hundred is from a cell that is not in the plan.
function write_calls(file,    n, i, k) {
	srand(112)
	print "SEQUENTIAL" >file
	for (n = 0; n < 100000; n++) {
		i = n % 100 ? int(rand() * cells) : cells + 1000 + n
		k = 1 + int(rand() * kinds)
		printf "urn:service:%s;%s;%s@%s.example;%s.%s\n", urn[k], identity(i), desk[k], region(i), desk[k], region(i) >file
	}
}

BEGIN {
	regions = 400
	kinds = split("sos.ecall.automatic sos.ecall.manual sos", urn)
	split("ecall-automatic ecall-manual emergency", class)
	split("automatic manual voice", desk)

	write_cells(dir "/plan/cells.csv", dir "/tables/cells")
	print "table_name(string) table_version(int)\ncells:2" >(dir "/tables/version")
	psaps = dir "/plan/psaps.csv"
	print "id,regions,classes,priority,uri,modem,ng_ecall" >psaps
	for (r = 0; r < regions; r++) write_psaps(psaps, "r" r, "r" r)
	write_psaps(psaps, "national", "*")
	write_calls(dir "/calls.csv")
}
