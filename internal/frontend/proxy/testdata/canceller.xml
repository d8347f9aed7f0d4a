<?xml version="1.0" encoding="ISO-8859-1" ?>
<scenario name="A caller who gives up while it rings">
  <send retrans="500"><![CDATA[
    INVITE sip:112@[remote_ip] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bK[call_number]
    From: <sip:+447700900123@trunk.example>;tag=[call_number]
    To: <sip:112@[remote_ip]>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:car@[local_ip]:[local_port];transport=[transport]>
    Content-Length: 0
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="180"/>
  <send retrans="500"><![CDATA[
    CANCEL sip:112@[remote_ip] SIP/2.0
    [last_Via:]
    [last_From:]
    To: <sip:112@[remote_ip]>
    Call-ID: [call_id]
    CSeq: 1 CANCEL
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
  <recv response="487"/>
  <send><![CDATA[
    ACK sip:112@[remote_ip] SIP/2.0
    [last_Via:]
    [last_From:]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>
</scenario>
