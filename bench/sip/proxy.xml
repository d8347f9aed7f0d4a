<?xml version="1.0" encoding="UTF-8"?>
<!-- A whole call: INVITE, 180, 200, ACK, BYE, 200, with the fields that network.awk
     writes. sip.sh puts plain.txt in place of the line CONTENT. -->
<scenario name="call through a proxy">
  <send retrans="500"><![CDATA[
INVITE [field0] SIP/2.0
Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK[pid].[call_number]
Max-Forwards: 68
From: <sip:+447700900123@ims.example;user=phone>;tag=[call_number]
To: <[field0]>
Call-ID: [call_id]
CSeq: 1 INVITE
Contact: <sip:vehicle@[local_ip]:[local_port]>
P-Asserted-Identity: <tel:+447700900123>
P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=[field1]
CONTENT
  ]]></send>

  <recv response="100" optional="true"/>
  <recv response="180" optional="true"/>
  <recv response="200" rrs="true">
    <action>
      <ereg search_in="hdr" header="Contact:" regexp="[a-z]+\.[a-z0-9]+" assign_to="reached"/>
      <assignstr assign_to="expected" value="[field3]"/>
      <strcmp assign_to="order" variable="reached" variable2="expected"/>
      <test assign_to="misrouted" variable="order" compare="not_equal" value="0"/>
    </action>
  </recv>

  <!-- A misrouted call fails by waiting for what never comes. -->
  <nop next="ack" condexec="misrouted" condexec_inverse="true"/>
  <recv request="NEVER" timeout="1"/>

  <label id="ack"/>
  <send><![CDATA[
ACK [next_url] SIP/2.0
Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
[routes]
Max-Forwards: 68
[last_From:]
[last_To:]
Call-ID: [call_id]
CSeq: 1 ACK
Content-Length: 0

  ]]></send>

  <send retrans="500"><![CDATA[
BYE [next_url] SIP/2.0
Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
[routes]
Max-Forwards: 68
[last_From:]
[last_To:]
Call-ID: [call_id]
CSeq: 2 BYE
Content-Length: 0

  ]]></send>

  <recv response="200"/>
</scenario>
