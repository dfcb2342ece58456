<?xml version="1.0"?>
<!-- Answers through a proxy, and has the media sent to the keys "sink_ip" and "sink_port". -->
<scenario name="listener">
  <recv request="INVITE"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_Record-Route:]
    [last_From:]
    [last_To:];tag=answered
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:dispatch@[local_ip]:[local_port]>
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 2 2 IN IP4 [local_ip]
    s=-
    c=IN IP4 [sink_ip]
    t=0 0
    m=audio [sink_port] RTP/AVP 97
    a=rtpmap:97 EVRC0/8000
  ]]></send>
  <recv request="ACK"/>
  <recv request="BYE"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
</scenario>
