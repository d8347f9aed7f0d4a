package sip

// The methods.
const (
	Ack     = "ACK"
	Bye     = "BYE"
	Cancel  = "CANCEL"
	Info    = "INFO"
	Invite  = "INVITE"
	Options = "OPTIONS"
	Prack   = "PRACK"
	Update  = "UPDATE"
)

// The statuses that we send or act on (RFC 3261 section 21, RFC 4028, RFC 6086).
const (
	StatusTrying                  = 100
	StatusRinging                 = 180
	StatusSessionProgress         = 183
	StatusOK                      = 200
	StatusMultipleChoices         = 300
	StatusMovedTemporarily        = 302
	StatusBadRequest              = 400
	StatusUnauthorized            = 401
	StatusForbidden               = 403
	StatusNotFound                = 404
	StatusMethodNotAllowed        = 405
	StatusNotAcceptable           = 406
	StatusProxyAuthRequired       = 407
	StatusRequestTimeout          = 408
	StatusEntityTooLarge          = 413
	StatusUnsupportedMediaType    = 415
	StatusBadExtension            = 420
	StatusExtensionRequired       = 421
	StatusSessionIntervalTooSmall = 422
	StatusBadInfoPackage          = 469
	StatusTemporarilyUnavailable  = 480
	StatusCallDoesNotExist        = 481
	StatusLoopDetected            = 482
	StatusTooManyHops             = 483
	StatusAddressIncomplete       = 484
	StatusBusyHere                = 486
	StatusRequestTerminated       = 487
	StatusNotAcceptableHere       = 488
	StatusServerInternalError     = 500
	StatusNotImplemented          = 501
	StatusServiceUnavailable      = 503
	StatusServerTimeout           = 504
	StatusMessageTooLarge         = 513
	StatusBusyEverywhere          = 600
	StatusDecline                 = 603
	StatusNotAcceptableAnywhere   = 606
)

// reasonPhrases holds the phrases of the statuses that we send.
var reasonPhrases = map[int]string{
	StatusTrying:                 "Trying",
	StatusRinging:                "Ringing",
	StatusSessionProgress:        "Session Progress",
	StatusOK:                     "OK",
	StatusMultipleChoices:        "Multiple Choices",
	StatusMovedTemporarily:       "Moved Temporarily",
	StatusUnauthorized:           "Unauthorized",
	StatusForbidden:              "Forbidden",
	StatusNotFound:               "Not Found",
	StatusMethodNotAllowed:       "Method Not Allowed",
	StatusRequestTimeout:         "Request Timeout",
	StatusBadExtension:           "Bad Extension",
	StatusBadInfoPackage:         "Bad Info Package",
	StatusTemporarilyUnavailable: "Temporarily Unavailable",
	StatusCallDoesNotExist:       "Call/Transaction Does Not Exist",
	StatusLoopDetected:           "Loop Detected",
	StatusTooManyHops:            "Too Many Hops",
	StatusBusyHere:               "Busy Here",
	StatusRequestTerminated:      "Request Terminated",
	StatusNotAcceptableHere:      "Not Acceptable Here",
	StatusServerInternalError:    "Server Internal Error",
	StatusNotImplemented:         "Not Implemented",
	StatusServiceUnavailable:     "Service Unavailable",
}

// IsProvisional reports whether the message is a 1xx response.
func (m *Message) IsProvisional() bool { return m.Status/100 == 1 }

// IsSuccess reports whether the message is a 2xx response.
func (m *Message) IsSuccess() bool { return m.Status/100 == 2 }

// IsFailure reports whether the message is a final response other than 2xx.
func (m *Message) IsFailure() bool { return m.Status >= StatusMultipleChoices }
