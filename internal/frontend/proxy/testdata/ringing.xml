<?xml version="1.0" encoding="ISO-8859-1" ?>
<scenario name="A PSAP that rings until it is cancelled">
  <recv request="INVITE"/>
  <send><![CDATA[
    SIP/2.0 180 Ringing
    [last_Via:]
    [last_From:]
    [last_To:];tag=psap[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <recv request="CANCEL"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=psap[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <send><![CDATA[
    SIP/2.0 487 Request Terminated
    [last_Via:]
    [last_From:]
    [last_To:];tag=psap[call_number]
    [last_Call-ID:]
    CSeq: 1 INVITE
    Content-Length: 0
  ]]></send>
  <recv request="ACK"/>
</scenario>
