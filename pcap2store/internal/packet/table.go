package packet

import "fmt"

// row says what is done with a layer. It is read if it has a reader, counted if
// it has a name, and otherwise never holds media or signalling. A layer without
// a row is counted by its number.
type row struct {
	read         reader
	name, advice string
}

// The layers and outcomes that no registry has a number for.
const (
	datagram Cause = iota + 1
	harmless
	anyIP
	llc
	paddedWLAN

	CutHeaders    // the snap length ends before the headers do
	CutRTP        // or before an RTP header could
	LongSIP       // a message over TCP beyond the limit
	CompressedSIP // a body with a Content-Encoding
	DamagedTETRA  // a datagram of a receiver
	malformed
	tooDeep
	lostFragments
	droppedFragments
	otherUnknown
	otherERSPAN
	otherL2TP
	otherPDU
	otherTZSP
	encryptedWLAN
	damagedWLAN
	fragmentedWLAN
	rtpOverTCP
	sipOverTLS
	sipOverWebSocket
	hepOverTCP
	sigComp
	capwap
	wireGuard
)

// MaxSIP is the limit that LongSIP is about. UDP allows no larger message.
const MaxSIP = 64 << 10

const (
	linkEthernet = 1
	ethernet     = linkType | linkEthernet
	ppp          = linkType | 9
	wlan         = linkType | 105
	bridged      = etherType | 0x6558 // Ethernet in a tunnel
	esp          = ipProtocol | 50
)

const (
	wholePackets = "capture again with whole packets, as with tcpdump -s 0"
	insideOnly   = "capture where the traffic has left that tunnel"
	nameCodec    = "the media may be elsewhere; state its codec, or give its SDP"
	allFragments = "capture with a filter that lets IP fragments through; one on ports does not"
)

var table = map[Cause]row{
	// Link types, from tcpdump.org.
	linkType + 0:   {read: skip(4, anyIP)}, // NULL, whose address family has neither one value nor one byte order
	ethernet:       {read: readEthernet},
	ppp:            {read: readPPP},
	linkType | 12:  {read: readIP}, // raw IP, as BSD numbers it
	linkType | 14:  {read: readIP}, // and OpenBSD
	linkType | 101: {read: readIP},
	wlan:           {read: readWLAN(1)},
	paddedWLAN:     {read: readWLAN(4)},
	linkType | 108: {read: skip(4, anyIP)},           // LOOP
	linkType | 113: {read: typed(16, 14, linuxType)}, // SLL
	linkType | 127: {read: readRadiotap},
	linkType | 228: {read: readIP},
	linkType | 229: {read: readIP},
	linkType | 239: {read: readNFLOG},
	linkType | 252: {read: readExportedPDU},
	linkType | 276: {read: typed(20, 0, linuxType)}, // SLL2

	// EtherTypes, from the IEEE.
	etherType | 0x0800: {read: readIP},
	etherType | 0x86dd: {read: readIP},
	anyIP:              {read: readIP},
	bridged:            {read: tunnel(readEthernet)},
	etherType | 0x8100: {read: readVLAN},
	etherType | 0x88a8: {read: readVLAN},
	etherType | 0x9100: {read: readVLAN},
	etherType | 0x9200: {read: readVLAN},
	etherType | 0x8926: {read: typed(6, 4, typeOrLength)}, // VN-Tag
	etherType | 0x8847: {read: readMPLS},
	etherType | 0x8848: {read: readMPLS},
	etherType | 0x8864: {read: skip(6, ppp)}, // PPPoE
	etherType | 0x880b: {read: readPPP},      // PPTP
	llc:                {read: readLLC},
	etherType | 0x8881: {name: "of CDMA2000 A10", advice: "capture behind the PDSN, where the packets are plain IP"},
	etherType | 0x88d2: {name: "of CDMA2000 A10", advice: "capture behind the PDSN, where the packets are plain IP"},
	etherType | 0x88e5: {name: "protected with MACsec", advice: insideOnly},
	etherType | 0x88e7: {name: "of provider backbone bridging"},
	etherType | 0x894f: {name: "with a network service header"},
	etherType | 0x22f3: {name: "of TRILL"},
	etherType | 0x0806: {}, // ARP
	etherType | 0x0842: {}, // wake on LAN
	etherType | 0x22ea: {}, // stream reservation
	etherType | 0x22f4: {}, // IS-IS
	etherType | 0x6002: {}, // remote console
	etherType | 0x8035: {}, // RARP
	etherType | 0x8808: {}, // flow control
	etherType | 0x8809: {}, // LACP and other slow protocols
	etherType | 0x8863: {}, // PPPoE discovery
	etherType | 0x888e: {}, // EAPOL
	etherType | 0x8899: {}, // loop detection
	etherType | 0x88cc: {}, // LLDP
	etherType | 0x88d9: {}, // LLTD
	etherType | 0x88e1: {}, // HomePlug management
	etherType | 0x88e3: {}, // media redundancy
	etherType | 0x88f5: {}, // VLAN registration
	etherType | 0x88f6: {}, // multicast registration
	etherType | 0x88f7: {}, // PTP
	etherType | 0x8902: {}, // connectivity fault management
	etherType | 0x893a: {}, // IEEE 1905 topology
	etherType | 0x9000: {}, // loopback test

	greType + 0:      {}, // keepalive
	greType | 0x2001: {}, // NHRP
	greType | 0x22eb: {read: readERSPAN3},

	llcService | 0x06: {read: readIP},
	llcService + 0:    {}, // null
	llcService | 0x42: {}, // spanning tree
	llcService | 0xe0: {}, // IPX
	llcService | 0xf0: {}, // NetBIOS
	llcService | 0xfe: {}, // IS-IS
	llcService | 0xff: {}, // IPX without LLC
	// The discovery protocols of switches.
	snapOwner | 0x00000c: {}, // Cisco
	snapOwner | 0x000081: {}, // Nortel
	snapOwner | 0x00e02b: {}, // Extreme
	snapOwner | 0x00e052: {}, // Foundry

	pppProtocol | 0x21: {read: readIP},
	pppProtocol | 0x57: {read: readIP},
	pppProtocol | 0x3d: {name: "of PPP multilink", advice: insideOnly},
	pppProtocol | 0xfd: {name: "compressed or encrypted by PPP", advice: insideOnly},

	// IP protocols, from IANA. ICMP is harmless, so a packet that an error
	// message quotes is never taken for media.
	ipProtocol | 17:  {read: readUDP},
	ipProtocol | 6:   {read: readTCP},
	ipProtocol | 4:   {read: tunnel(readIP)},
	ipProtocol | 41:  {read: tunnel(readIP)},
	ipProtocol | 47:  {read: tunnel(readGRE)},
	ipProtocol | 115: {read: tunnel(readL2TPOverIP)},
	ipProtocol + 0:   {read: extension(8)}, // hop-by-hop options
	ipProtocol | 43:  {read: extension(8)}, // routing
	ipProtocol | 60:  {read: extension(8)}, // destination options
	ipProtocol | 51:  {read: extension(4)}, // authentication
	ipProtocol | 44:  {read: tunnel(readIPv6Fragment)},
	esp:              {name: "encrypted with IPsec ESP", advice: "decrypt them with tshark and the keys; the page Captures of the manual has the command, under IPsec"},
	ipProtocol | 33:  {name: "of DCCP"},
	ipProtocol | 108: {name: "compressed with IPComp", advice: insideOnly},
	ipProtocol | 132: {name: "of SCTP", advice: "if they hold SIP, export it with `tshark -U 'OSI layer 7'` and give both captures"},
	ipProtocol | 136: {name: "of UDP-Lite"},
	ipProtocol | 1:   {}, // ICMP
	ipProtocol | 2:   {}, // IGMP
	ipProtocol | 46:  {}, // RSVP
	ipProtocol | 58:  {}, // ICMPv6
	ipProtocol | 59:  {}, // no next header
	ipProtocol | 88:  {}, // EIGRP
	ipProtocol | 89:  {}, // OSPF
	ipProtocol | 103: {}, // PIM
	ipProtocol | 112: {}, // VRRP

	harmless:         {},
	CutHeaders:       {name: "cut inside their headers by the snap length", advice: wholePackets},
	CutRTP:           {name: "of UDP cut by the snap length before an RTP header could end", advice: wholePackets},
	LongSIP:          {name: fmt.Sprintf("with a SIP message over the limit of %d KiB", MaxSIP>>10), advice: nameCodec},
	CompressedSIP:    {name: "with a compressed SIP body that is damaged, too large or in an unknown encoding", advice: nameCodec},
	DamagedTETRA:     {name: "from a TETRA receiver, damaged or cut", advice: wholePackets},
	malformed:        {name: "with malformed headers", advice: "check in Wireshark that the capture states the right link type"},
	tooDeep:          {name: fmt.Sprintf("in tunnels nested more than %d deep", maxDepth)},
	lostFragments:    {name: "with IP fragments missing", advice: allFragments},
	droppedFragments: {name: fmt.Sprintf("in IP fragments beyond the limit of %d open datagrams or %d MiB", maxOpenDatagrams, maxFragmentBytes>>20), advice: allFragments},
	otherUnknown:     {name: "of yet other unknown kinds"},
	otherERSPAN:      {name: "of ERSPAN III with an unknown frame type"},
	otherL2TP:        {name: "of L2TPv3 with unknown content"},
	otherPDU:         {name: "exported from Wireshark without addresses", advice: "export the IP layer, as with `tshark -U IP`"},
	otherTZSP:        {name: "of TZSP with an unknown encapsulation"},
	encryptedWLAN:    {name: "of encrypted 802.11", advice: "decrypt them with airdecap-ng, or capture on the wired side"},
	damagedWLAN:      {name: "of 802.11 with a wrong checksum", advice: "capture nearer to the sender, or on the wired side"},
	fragmentedWLAN:   {name: "in 802.11 fragments", advice: "capture on the wired side"},
	rtpOverTCP:       {name: "of RTP over TCP", advice: "vocfile reads RTP only over UDP; capture a leg of the call that uses it"},
	sipOverTLS:       {name: "of SIP over TLS", advice: nameCodec},
	sipOverWebSocket: {name: "of SIP over WebSocket", advice: nameCodec},
	hepOverTCP:       {name: "of HEP over TCP", advice: "have the agent send HEP over UDP"},
	sigComp:          {name: "of SIP compressed with SigComp", advice: nameCodec},
	capwap:           {name: "in a CAPWAP tunnel", advice: insideOnly},
	wireGuard:        {name: "encrypted with WireGuard", advice: insideOnly},
}
