<?xml version="1.0" encoding="UTF-8"?>
<!-- An automatic eCall from the north, which fails unless the PSAP on port 5081 answers it. -->
<scenario name="An eCall">
  <send retrans="500"><![CDATA[
INVITE urn:service:sos.ecall.automatic SIP/2.0
Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
From: <sip:+447700900123@trunk.example>;tag=[call_number]
To: <urn:service:sos.ecall.automatic>
Call-ID: [call_id]
CSeq: 1 INVITE
Max-Forwards: 70
Contact: <sip:car@[local_ip]:[local_port]>
P-Access-Network-Info: 3GPP-GERAN;cgi-3gpp=0010100640007
Content-Type: application/sdp
Content-Length: [len]

v=0
o=- 1 1 IN IP4 [local_ip]
s=-
c=IN IP4 [local_ip]
t=0 0
m=audio [media_port] RTP/AVP 8
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="180" optional="true"/>
  <recv response="200" rrs="true">
    <action><ereg search_in="hdr" header="Contact:" regexp=":5081" check_it="true" assign_to="port"/></action>
  </recv>
  <Reference variables="port"/>
  <send><![CDATA[
ACK [next_url] SIP/2.0
Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
From: <sip:+447700900123@trunk.example>;tag=[call_number]
[last_To:]
[routes]
Call-ID: [call_id]
CSeq: 1 ACK
Max-Forwards: 70
Content-Length: 0
  ]]></send>
  <pause milliseconds="3000"/>
  <send retrans="500" start_txn="bye"><![CDATA[
BYE [next_url] SIP/2.0
Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
From: <sip:+447700900123@trunk.example>;tag=[call_number]
[last_To:]
[routes]
Call-ID: [call_id]
CSeq: 2 BYE
Max-Forwards: 70
Content-Length: 0
  ]]></send>
  <recv response="200" response_txn="bye"/>
</scenario>
