//go:build static || !(linux || darwin) || !(amd64 || arm64)

package codec

func newAMR(bool) (Coder, error) { return nil, amrLibrary.leftOut() }
func newGSM() (Coder, error)     { return nil, gsmLibrary.leftOut() }

func (l library) leftOut() error {
	return l.missing("this build loads no libraries; use one for amd64 or arm64 without the tag \"static\", and install the Debian package " + l.debianPackage)
}
