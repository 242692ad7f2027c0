<objectModel>
  <objects>
    <objectClass>
      <name>Truck</name>
      <attribute><name>position</name><order>TimeStamp</order><dimensions><dimension>x</dimension><dimension>y</dimension></dimensions></attribute>
      <attribute><name>fuel</name><order>TimeStamp</order></attribute>
    </objectClass>
    <objectClass>
      <name>Buoy</name>
      <attribute><name>depth</name><order>TimeStamp</order><dimensions><dimension>x</dimension><dimension>y</dimension></dimensions></attribute>
    </objectClass>
  </objects>
  <interactions>
    <interactionClass>
      <name>Ping</name><order>TimeStamp</order>
      <dimensions><dimension>x</dimension><dimension>y</dimension></dimensions>
    </interactionClass>
    <interactionClass><name>Note</name><order>Receive</order></interactionClass>
    <interactionClass><name>Gossip</name><order>TimeStamp</order></interactionClass>
  </interactions>
  <dimensions>
    <dimension><name>x</name><upperBound>1000000</upperBound></dimension>
    <dimension><name>y</name><upperBound>1000000</upperBound></dimension>
  </dimensions>
  <switches>
    <attributeScopeAdvisory isEnabled="true"/>
    <attributeRelevanceAdvisory isEnabled="true"/>
    <objectClassRelevanceAdvisory isEnabled="true"/>
    <interactionRelevanceAdvisory isEnabled="true"/>
  </switches>
</objectModel>
