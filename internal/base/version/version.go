// Package version tells which build of ecallctl this is.
package version

import "runtime/debug"

// release is set by the packaging script, with the linker's -X.
var release string

// String gives the release, or else the module version that Go recorded.
func String() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}
