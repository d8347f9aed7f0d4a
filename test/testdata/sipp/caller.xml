<?xml version="1.0" encoding="UTF-8"?>
<!-- A template for type "calls" in sipp_test.go. Each call logs how far it got. -->
<scenario name="A caller">
  <nop><action><log message="offered [call_number] [clock_tick]"/></action></nop>
  <send retrans="500"><![CDATA[
INVITE {{.URN}} SIP/2.0
Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bK[pid].[call_number]
{{- template "call" .}}
To: <{{.URN}}>
CSeq: 1 INVITE
Contact: <sip:car@[local_ip]:[local_port];transport=[transport]>
P-Access-Network-Info: 3GPP-GERAN;cgi-3gpp=001010064{{printf "%04X" .Cell}}
{{- if .MSD}}
Call-Info: <cid:msd@car.example>;purpose=EmergencyCallData.eCall.MSD
Content-Type: multipart/mixed;boundary=part
Content-Length: [len]

--part
Content-Type: application/EmergencyCallData.eCall.MSD
Content-ID: <msd@car.example>
Content-Transfer-Encoding: base64

AyQQGgQQQNHMtAAAAAAAAAAoFpVbkAi0UCgILgW9AtgB9oBfQCA=
--part
Content-Type: application/sdp
{{- else}}
Content-Type: application/sdp
Content-Length: [len]
{{- end}}

v=0
o=- 1 1 IN IP4 [local_ip]
s=-
c=IN IP4 [local_ip]
t=0 0
m=audio [media_port] RTP/AVP 8
{{- if .MSD}}

--part--
{{- end}}
  ]]></send>

{{- if .Redirected}}
  <recv response="300">{{template "routed"}}</recv>
  {{- template "acknowledge refusal" .}}

{{- else if .Cancelled}}
  <recv response="100" optional="true"/>
  <recv response="180">{{template "routed"}}</recv>
  {{- if .Hold}}
  <pause milliseconds="{{.Hold.Milliseconds}}"/>
  {{- end}}
  <send retrans="500"><![CDATA[
CANCEL {{.URN}} SIP/2.0
Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bK[pid].[call_number]
{{- template "call" .}}
To: <{{.URN}}>
CSeq: 1 CANCEL
Content-Length: 0
  ]]></send>
  <recv response="200"/>
  <recv response="487"/>
  {{- template "acknowledge refusal" .}}

{{- else}}
  <recv response="100" optional="true"/>
  <recv response="180" optional="true"/>
  <recv response="200" rrs="true">{{template "routed"}}</recv>
  <send><![CDATA[
ACK [next_url] SIP/2.0
Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
{{- template "call" .}}
[last_To:]
[routes]
CSeq: 1 ACK
Content-Length: 0
  ]]></send>
  <pause milliseconds="{{.Hold.Milliseconds}}"/>
  <!-- Only the BYE is named: a repeated 200 to a named INVITE can crash SIPp. -->
  <send retrans="500" start_txn="bye"><![CDATA[
BYE [next_url] SIP/2.0
Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
{{- template "call" .}}
[last_To:]
[routes]
CSeq: 2 BYE
Content-Length: 0
  ]]></send>
  <recv response="200" response_txn="bye"/>
{{- end}}
  <nop><action><log message="ended [call_number] [clock_tick]"/></action></nop>
</scenario>

{{- define "call"}}
From: <sip:+447700900123@trunk.example>;tag=[call_number]
Call-ID: [call_id]
Max-Forwards: 70
{{- end}}

{{- define "routed"}}
    <action>
      <ereg search_in="hdr" header="Contact:" regexp="sip:([a-z-]+)@" assign_to="psap,psap"/>
      <log message="routed [call_number] [clock_tick] [$psap]"/>
    </action>
{{end}}

{{- define "acknowledge refusal"}}
  <send><![CDATA[
ACK {{.URN}} SIP/2.0
[last_Via:]
{{- template "call" .}}
[last_To:]
CSeq: 1 ACK
Content-Length: 0
  ]]></send>
{{- end}}
