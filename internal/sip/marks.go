package sip

// The marks by which our SIP listeners tell a probe where its call goes.
const (
	// RouteHeader is in the proxy's responses to a test call, as in
	// "Ecall-Route: psap=north-ecall;echo=disable".
	RouteHeader = "Ecall-Route"
	// PSAPParam and EchoParam are on the redirect server's Contacts.
	PSAPParam = "ecall-psap"
	EchoParam = "ecall-echo"
)
