// Runs ns-3.37's lr-wpan on nodes that it reads from standard input. ns3_driver.py builds it.
//
//   --traffic=beacons  Lines of "x y phase". Each node broadcasts once a second.
//                      Prints the receptions, and the CPU seconds of set-up and run.
//   --traffic=sink     Lines of "x y rate counted", the sink first. Poisson traffic, until the
//                      queues are empty. Prints the counted frames made, those that reached the
//                      sink, and the sum of their delays in seconds.

#include <ns3/constant-position-mobility-model.h>
#include <ns3/core-module.h>
#include <ns3/lr-wpan-module.h>
#include <ns3/node.h>
#include <ns3/propagation-delay-model.h>
#include <ns3/propagation-loss-model.h>
#include <ns3/single-model-spectrum-channel.h>
#include <ns3/spectrum-value.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <iostream>
#include <map>
#include <vector>

using namespace ns3;

namespace
{

struct Options
{
    std::string traffic = "beacons";
    std::string channel = "stock";
    std::string scheduler = "Map";
    double radius = 0;
    double seconds = 10;
    uint32_t payload = 20;
    uint32_t seed = 1;
    bool acknowledged = false;
} options;

struct Mote
{
    Vector position;
    double phase = 0;
    double rate = 0;
    bool counted = true;
    Ptr<LrWpanPhy> phy;
    Ptr<LrWpanMac> mac;
};

// One sender's channel. It does what SingleModelSpectrumChannel does, but only for the listed
// receivers, and with each one's gain and delay worked out beforehand.
class ListChannel : public SpectrumChannel
{
  public:
    struct Link
    {
        LrWpanPhy* phy;
        double gain;
        Time delay;
    };

    std::vector<Link> links;

    void StartTx(Ptr<SpectrumSignalParameters> sent) override
    {
        for (const Link& link : links)
        {
            Ptr<SpectrumSignalParameters> heard = sent->Copy();
            *heard->psd *= link.gain;
            Simulator::Schedule(link.delay, &LrWpanPhy::StartRx, link.phy, heard);
        }
    }

    void AddRx(Ptr<SpectrumPhy>) override {}
    void RemoveRx(Ptr<SpectrumPhy>) override {}
    std::size_t GetNDevices() const override { return 0; }
    Ptr<NetDevice> GetDevice(std::size_t) const override { return nullptr; }
};

Mac16Address ShortAddress(uint16_t number)
{
    const uint8_t bytes[] = {uint8_t(number >> 8), uint8_t(number)};
    Mac16Address address;
    address.CopyFrom(bytes);
    return address;
}

constexpr uint16_t PAN = 1, SINK = 1, EVERYONE = 0xffff, USABLE_ADDRESSES = 0x7fff;

void Equip(std::vector<Mote>& motes)
{
    for (std::size_t id = 0; id < motes.size(); ++id)
    {
        Mote& mote = motes[id];
        auto mobility = CreateObject<ConstantPositionMobilityModel>();
        mobility->SetPosition(mote.position);
        auto device = CreateObject<LrWpanNetDevice>();
        mote.phy = device->GetPhy();
        mote.mac = device->GetMac();
        CreateObject<Node>()->AddDevice(device);
        mote.phy->SetMobility(mobility);
        mote.mac->SetPanId(PAN);
        mote.mac->SetShortAddress(ShortAddress(SINK + id % USABLE_ADDRESSES));
    }
}

void JoinByStockChannel(std::vector<Mote>& motes)
{
    auto channel = CreateObject<SingleModelSpectrumChannel>();
    auto loss = CreateObject<LogDistancePropagationLossModel>();
    channel->AddPropagationLossModel(loss);
    channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());
    if (options.radius > 0)
    {
        auto here = CreateObject<ConstantPositionMobilityModel>();
        auto there = CreateObject<ConstantPositionMobilityModel>();
        there->SetPosition({options.radius, 0, 0});
        channel->SetAttribute("MaxLossDb", DoubleValue(-loss->CalcRxPower(0, here, there)));
    }
    for (Mote& mote : motes)
    {
        mote.phy->SetChannel(channel);
        channel->AddRx(mote.phy);
    }
}

std::pair<int, int> CellOf(const Mote& mote)
{
    return {int(std::floor(mote.position.x / options.radius)),
            int(std::floor(mote.position.y / options.radius))};
}

void JoinByLists(std::vector<Mote>& motes)
{
    auto loss = CreateObject<LogDistancePropagationLossModel>();
    auto delay = CreateObject<ConstantSpeedPropagationDelayModel>();
    std::map<std::pair<int, int>, std::vector<const Mote*>> cells;
    for (const Mote& mote : motes)
        cells[CellOf(mote)].push_back(&mote);
    for (Mote& mote : motes)
    {
        auto channel = CreateObject<ListChannel>();
        auto here = mote.phy->GetMobility();
        const auto [column, row] = CellOf(mote);
        for (int around = 0; around < 9; ++around)
            for (const Mote* other : cells[{column + around / 3 - 1, row + around % 3 - 1}])
            {
                if (other == &mote ||
                    CalculateDistance(mote.position, other->position) > options.radius)
                    continue;
                auto there = other->phy->GetMobility();
                channel->links.push_back({PeekPointer(other->phy),
                                          std::pow(10, loss->CalcRxPower(0, here, there) / 10),
                                          delay->GetDelay(here, there)});
            }
        mote.phy->SetChannel(channel);
    }
}

void Build(std::vector<Mote>& motes)
{
    RngSeedManager::SetRun(options.seed);
    Simulator::SetScheduler(ObjectFactory("ns3::" + options.scheduler + "Scheduler"));
    Equip(motes);
    options.channel == "lists" ? JoinByLists(motes) : JoinByStockChannel(motes);
}

void Send(Mote* mote, Ptr<Packet> packet, bool toSink)
{
    McpsDataRequestParams request;
    request.m_dstPanId = PAN;
    request.m_dstAddr = ShortAddress(toSink ? SINK : EVERYONE);
    request.m_txOptions = toSink ? TX_OPTION_ACK : TX_OPTION_NONE;
    mote->mac->McpsDataRequest(request, packet);
}

namespace beacons
{

unsigned long receptions = 0;

void Hear(McpsDataIndicationParams, Ptr<Packet>)
{
    ++receptions;
}

void Ping(Mote* mote)
{
    Send(mote, Create<Packet>(options.payload), false);
    Simulator::Schedule(Seconds(1), &Ping, mote);
}

void Run()
{
    std::vector<Mote> motes;
    for (Mote mote; std::cin >> mote.position.x >> mote.position.y >> mote.phase;)
        motes.push_back(mote);

    const std::clock_t began = std::clock();
    if (options.radius > 0) // Neighbours then lie near each other in memory.
        std::stable_sort(motes.begin(), motes.end(), [](const Mote& one, const Mote& other) {
            return CellOf(one) < CellOf(other);
        });
    Build(motes);
    for (Mote& mote : motes)
    {
        mote.mac->SetMcpsDataIndicationCallback(MakeCallback(&Hear));
        Simulator::Schedule(Seconds(mote.phase), &Ping, &mote);
    }
    Simulator::Stop(Seconds(options.seconds));
    Simulator::Run();
    std::printf("%lu %.6f\n", receptions, double(std::clock() - began) / CLOCKS_PER_SEC);
}

} // namespace beacons

namespace sink
{

struct Frame
{
    Time made;
    bool awaited;
};

std::vector<Frame> frames;
unsigned long made = 0, delivered = 0;
double delays = 0;
Ptr<ExponentialRandomVariable> gaps;

void Hear(McpsDataIndicationParams, Ptr<Packet> packet)
{
    uint32_t number;
    packet->CopyData(reinterpret_cast<uint8_t*>(&number), sizeof number);
    Frame& frame = frames.at(number);
    if (!frame.awaited)
        return;
    frame.awaited = false;
    ++delivered;
    delays += (Simulator::Now() - frame.made).GetSeconds();
}

void Make(Mote* mote);

void Plan(Mote* mote)
{
    const Time gap = Seconds(gaps->GetValue(1 / mote->rate, 0));
    if (Simulator::Now() + gap < Seconds(options.seconds))
        Simulator::Schedule(gap, &Make, mote);
}

void Make(Mote* mote)
{
    const uint32_t number = frames.size();
    frames.push_back({Simulator::Now(), mote->counted});
    made += mote->counted;
    auto packet = Create<Packet>(reinterpret_cast<const uint8_t*>(&number), sizeof number);
    packet->AddPaddingAtEnd(options.payload - sizeof number);
    Send(mote, packet, options.acknowledged && mote->counted);
    Plan(mote);
}

void Run()
{
    std::vector<Mote> motes;
    for (Mote mote; std::cin >> mote.position.x >> mote.position.y >> mote.rate >> mote.counted;)
        motes.push_back(mote);

    Build(motes);
    gaps = CreateObject<ExponentialRandomVariable>();
    motes.at(0).mac->SetMcpsDataIndicationCallback(MakeCallback(&Hear));
    for (Mote& mote : motes)
        if (mote.rate > 0)
            Plan(&mote);
    Simulator::Run();
    std::printf("%lu %lu %.9f\n", made, delivered, delays);
}

} // namespace sink

} // namespace

int main(int argc, char** argv)
{
    CommandLine line;
    line.AddValue("traffic", "beacons or sink", options.traffic);
    line.AddValue("channel", "stock or lists", options.channel);
    line.AddValue("radius", "Metres that a signal is carried; 0 for no cut-off", options.radius);
    line.AddValue("scheduler", "Map, Heap, PriorityQueue or Calendar", options.scheduler);
    line.AddValue("seconds", "Simulated seconds of traffic", options.seconds);
    line.AddValue("payload", "Bytes of MAC payload", options.payload);
    line.AddValue("seed", "ns-3's run number", options.seed);
    line.AddValue("acknowledged", "Whether counted frames are unicast", options.acknowledged);
    line.Parse(argc, argv);
    NS_ABORT_MSG_IF(options.channel == "lists" && options.radius <= 0, "lists need a radius");

    options.traffic == "sink" ? sink::Run() : beacons::Run();
    std::fflush(stdout);
    std::_Exit(0); // Teardown is slow, and no part of what is measured.
}
