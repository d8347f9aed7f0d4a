package config

import (
	"fmt"

	"github.com/ecallctl/ecallctl/modem"
)

const maxTablesSize = 1 << 20

// ReadModemTables reads a file of modem tables, or gives the built-in ones for "".
func ReadModemTables(path string) (*modem.Tables, error) {
	if path == "" {
		return modem.BuiltInTables(), nil
	}
	text, err := readBounded(path, maxTablesSize)
	if err != nil {
		return nil, err
	}
	if len(text) > maxTablesSize {
		return nil, fmt.Errorf("%s: larger than %d MiB, so not a file of modem tables", path, maxTablesSize>>20)
	}
	tables, err := modem.ParseTables(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w\n`ecallctl modem tables` prints a valid file to start from", path, err)
	}
	return tables, nil
}
